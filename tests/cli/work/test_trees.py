"""A program that is ended takes all that it has started with it."""

import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import pytest

from pickbest.cli.work import processes, windows
from pickbest.cli.work.processes import Processes

SIMULATOR = "sh -c 'touch $$.pid; exec sleep 120'"
WRAPPERS = {
    "a child": f"{SIMULATOR} & wait",
    "a session of its own": f"setsid {SIMULATOR} & wait",
    "an orphan in a group of its own": f"(set -m; {SIMULATOR} &); sleep 120",
    "an orphan's child in a session of its own": f"( (setsid {SIMULATOR} & wait) & ); sleep 120",
}


def ends(pid):
    deadline = time.monotonic() + 60
    with suppress(psutil.NoSuchProcess):
        while psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
            if time.monotonic() > deadline:
                return False
            time.sleep(0.01)
    return True


def run(running, script, timeout=None):
    return running.run(["bash", "-c", script], None, subprocess.DEVNULL, subprocess.DEVNULL, timeout)


@pytest.mark.parametrize("wrapper", WRAPPERS.values(), ids=WRAPPERS)
def test_a_timeout_ends_the_simulator_behind_a_wrapper(running, monkeypatch, wrapper):
    def wait_until_it_has_started(process, timeout, wait=processes._wait):
        running(1)
        return wait(process, timeout)

    monkeypatch.setattr(processes, "_wait", wait_until_it_has_started)
    with pytest.raises(TimeoutError):
        run(Processes(), wrapper, timeout=0.05)
    assert ends(*running(1))


def test_the_workers_end_takes_every_tree_and_nothing_else(running, spawn):
    bystander, own = spawn("sleep", "120"), Processes()
    with ThreadPoolExecutor(len(WRAPPERS)) as pool:
        statuses = pool.map(lambda wrapper: run(own, wrapper), WRAPPERS.values())
        simulators = running(len(WRAPPERS))
        own.end_all()
    assert set(statuses) == {-9}
    assert all(map(ends, simulators))
    assert bystander.poll() is None


def test_with_no_groups_or_sessions_as_on_windows_the_tree_alone_is_enough(running, monkeypatch):
    monkeypatch.setattr(windows, "HERE", True)
    monkeypatch.setattr(processes, "start_options", lambda command: {"args": command})
    own = Processes()
    assert run(own, "sleep 0.3; exit 3") == 3
    with pytest.raises(TimeoutError):
        run(own, "sleep 120", timeout=0.3)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(run, own, f"({SIMULATOR}; true); true")
        simulators = running(1)
        own.end_all()
    assert ends(*simulators)
