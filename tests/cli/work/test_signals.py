"""A worker that a terminal or a scheduler ends stores no part of a run, and leaves nothing behind."""

import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from pickbest import PickbestError
from pickbest.cli.work.holding import Hold
from pickbest.cli.work.processes import Processes
from tests.servers import BIN, PATIENCE


def assert_nothing_is_left(session, models):
    assert session.observations() == []
    assert [(worker["holding"], worker["failures"]) for worker in session.items("workers")] == [(0, 0)]
    for model in models:
        with pytest.raises(ProcessLookupError):
            os.kill(model, 0)


@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGHUP SIGTERM"])
def test_a_signal_ends_the_programs_and_gives_the_leases_back(one_server, spawn, running, here, ending):
    session = one_server.create()
    model = f"touch {here}/$$.pid; exec sleep 120"
    worker = spawn(BIN / "pickbest", "work", session.name, "-j", "2", "--result-file", "out", "--", "sh", "-c", model)
    models = running(2)
    for name in ("SIGSTOP", *ending.split(), "SIGCONT"):  # So that two signals arrive together.
        worker.send_signal(getattr(signal, name))
    assert (worker.communicate(timeout=PATIENCE)[1].strip(), worker.returncode) == ("", 130)
    assert_nothing_is_left(session, models)
    assert [a["replication"] for a in session.take(2)] == [1, 1]
    assert list((here.parent / "runs").iterdir()) == []


def test_under_nohup_a_hangup_changes_nothing(one_server, spawn):
    session = one_server.create(budget=6)
    command = ["work", session.name, "-j", "6", "--", "sh", "-c", "kill -HUP $PPID $$; echo {seed}"]
    worker = spawn(BIN / "pickbest", *command, ignoring=[signal.SIGHUP])
    assert (worker.wait(PATIENCE), len(session.observations())) == (0, 6)


@pytest.mark.parametrize("answer", ["echo 0.25; exit 0", "exit 143"], ids=["a partial value", "a failure"])
def test_a_model_that_has_ended_on_its_signal_before_the_worker_gets_one(one_server, spawn, running, answer):
    """The scheduler here signals the model, waits until the worker has reaped it, and only then signals the worker."""
    scheduler = "kill -TERM $$; while kill -0 $$; do sleep 0.01; done; kill -TERM $PPID"
    model = f"trap '{answer}' TERM; touch $$.pid; ({scheduler}) >/dev/null 2>&1 & wait"
    session = one_server.create()
    assert spawn(BIN / "pickbest", "work", session.name, "--", "sh", "-c", model).wait(PATIENCE) == 130
    assert_nothing_is_left(session, running(1))


def test_the_hold_is_long_only_for_a_run_of_a_new_length(monkeypatch):
    processes, held = Processes(), []
    lengths = [4, 5, 3, 0.5, 0.4, 60, 50, 0.001, 0.002]
    clock = iter([moment for length in lengths for moment in (0, length)])
    monkeypatch.setattr("pickbest.cli.work.holding.time", type("Clock", (), {"monotonic": clock.__next__}))
    monkeypatch.setattr(processes, "refuse_if_ended", lambda within: held.append(within))
    hold = Hold(processes)
    for _ in lengths:
        with hold.after():
            pass
    assert held == pytest.approx([1, 0.5, 0.3, 1, 0.04, 1, 1, 1, 0.02])


PYTHON_WORKER = """
import os, signal, sys, time
from pickbest import Client

def simulate(job):
    open(f"{os.getpid()}.pid", "w").close()
    time.sleep(120)

Client().session(sys.argv[1]).run(simulate, workers=2, processes=True)
"""


def test_a_python_worker_gives_its_leases_back_and_then_ends_as_the_signal_asks(one_server, spawn, running):
    session = one_server.create()
    worker = spawn(sys.executable, "-c", PYTHON_WORKER, session.name)
    running(2)
    worker.send_signal(signal.SIGUSR1)
    worker.communicate(timeout=PATIENCE)  # The pipes close only once its processes have ended too.
    assert worker.returncode == -signal.SIGUSR1
    assert_nothing_is_left(session, [])


def test_run_leaves_the_signals_as_it_found_them_and_works_outside_the_main_thread(one_server, client):
    def own(*_):
        raise PickbestError

    before, during = signal.signal(signal.SIGUSR2, own), set()
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]

    def simulate(job):
        during.add(signal.getsignal(signal.SIGUSR2))
        return job.seed

    try:
        client.session(one_server.create(budget=6).name).run(simulate)
    finally:
        signal.signal(signal.SIGUSR2, before)
    assert during == {own}
    assert [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)] == handlers
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(client.session(one_server.create(budget=6).name).run, simulate).result().status == "stopped"
