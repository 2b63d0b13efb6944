"""Runs the `pickbest` command in a copy of a process that has imported it already, which saves seconds each time."""

import multiprocessing
import os
import signal
import sys

_CONTEXT = multiprocessing.get_context("forkserver")
_COMMANDS = [f"app.cli.{name}" for name in ("main", "accounts", "files", "lab", "operations", "server", "sessions")]
_CONTEXT.set_forkserver_preload(["app.main", *_COMMANDS, "pickbest.cli.work", "uvicorn", "psycopg", "tests.forking"])


def _main(command, env, cwd, log):
    from app.cli.main import cli

    output = os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(output, stream.fileno())
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.argv = command
    cli()


class Forked:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, command, env, cwd, log):
        self._process = _CONTEXT.Process(target=_main, args=(list(map(str, command)), env, str(cwd), str(log)))
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        assert self.poll() is not None, "The process did not end."
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)
