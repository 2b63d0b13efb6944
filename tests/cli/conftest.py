import signal
import subprocess
import tempfile
import time
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from app.cli.main import commands
from pickbest import PickbestError
from tests.servers import PATIENCE, TOKEN, environment


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working directory. The runs' folders are made in `runs` beside it."""
    for name in ("here", "runs"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "here")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "runs"))
    return tmp_path / "here"


@pytest.fixture
def work(one_server, monkeypatch, here):
    """`pickbest work` in this process, which is quicker than a new one."""

    def invoke(session, *arguments, token=TOKEN):
        monkeypatch.setattr("os.environ", environment(url=one_server.url, token=token))
        done = CliRunner().invoke(commands, ["work", session.name, *map(str, arguments)])
        if done.exception and not isinstance(done.exception, PickbestError | SystemExit):
            raise done.exception
        error = str(done.exception) if isinstance(done.exception, PickbestError) else ""
        return SimpleNamespace(status=done.exit_code, stdout=done.stdout, text=done.output + error)

    return invoke


@pytest.fixture
def spawn(one_server, here):
    """A worker in a process of its own. It ignores only the given signals, however the tests were started."""
    started = []

    def start(*command, ignoring=()):
        def reset_signals():
            for number in (signal.SIGINT, signal.SIGQUIT, signal.SIGHUP):
                signal.signal(number, signal.SIG_IGN if number in ignoring else signal.SIG_DFL)

        env = environment(url=one_server.url, token=TOKEN) | {"TMPDIR": str(here.parent / "runs")}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        started.append(subprocess.Popen(command, env=env, text=True, preexec_fn=reset_signals, **pipes))
        return started[-1]

    yield start
    for process in started:
        process.terminate()
        process.wait(PATIENCE)


@pytest.fixture
def running(here):
    """Waits until this many models have each made a file PID.pid, and returns their ids."""

    def wait(count):
        deadline = time.monotonic() + PATIENCE
        while len(found := list(here.glob("*.pid"))) < count:
            assert time.monotonic() < deadline
            time.sleep(0.02)
        return [int(path.stem) for path in found]

    return wait
