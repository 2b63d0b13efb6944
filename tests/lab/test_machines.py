"""Processes on a cluster's node, on Windows, and on a Dask cluster that lacks pickbest."""

import contextlib
import os
import subprocess
import sys
from concurrent.futures import Executor
from types import SimpleNamespace
from unittest.mock import Mock

import distributed
import psutil
import pytest

from app.common.processes import lower_priority, usable_cores
from app.errors import StartupError
from app.lab.running.pools import open_pool
from app.settings import Settings
from pickbest import PickbestError
from pickbest.running import pools, worker_process
from tests.helpers import ROOT
from tests.servers import PATIENCE, free_port


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_only_the_cores_that_a_scheduler_grants_are_counted(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 128)
    granted = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(granted)})
    try:
        assert (usable_cores(), Settings().lab_processes, pools.pool_for(abs, None, Executor()).workers) == (1, 1, 1)
    finally:
        os.sched_setaffinity(0, granted)


def test_on_windows_a_pool_has_as_many_processes_as_it_can(monkeypatch):
    started = []
    for module in ("pickbest.running.pools", "concurrent.futures.process"):
        monkeypatch.setattr(f"{module}.sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr("loky.ProcessPoolExecutor.submit", lambda *_: None)  # It would start them all.
    with pytest.warns(UserWarning, match="61 processes"), open_pool(64) as pool:
        assert pool.executor._max_workers == 61
    monkeypatch.setattr("pickbest.running.pools.start_workers", lambda *how: started.append(how[-1]) or [Mock()])
    for kind in (pools.Processes, pools.FreshProcesses):
        with pytest.warns(UserWarning, match="61 processes"), contextlib.closing(kind(abs, 64)) as pool:
            assert pool.workers == 61
    assert started == [61]


def test_on_windows_a_model_process_ends_with_its_parent(monkeypatch):
    monkeypatch.setattr("pickbest.running.worker_process.sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr("pickbest.running.worker_process.os", SimpleNamespace(_exit=sys.exit))
    with subprocess.Popen(["sleep", "0.05"]) as parent:
        for _ in ("while it runs", "once it has gone"):
            with pytest.raises(SystemExit):
                worker_process._end_with(parent.pid)
            assert not psutil.pid_exists(parent.pid)


def test_on_windows_the_priority_is_a_class(monkeypatch):
    given = []
    monkeypatch.setattr("app.common.processes.sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr("psutil.BELOW_NORMAL_PRIORITY_CLASS", 0x4000, raising=False)
    monkeypatch.setattr("psutil.Process.nice", lambda _, priority: given.append(priority))
    lower_priority()
    assert given == [0x4000]


def test_no_child_inherits_the_pipe_that_its_parent_reads():
    script = (
        "import subprocess; from app.common.processes import take_stdin; pipe = take_stdin();"
        "print([subprocess.check_output('cat', close_fds=False), pipe.read()])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], input=b"job", cwd=ROOT) == b"[b'', b'job']\n"


@contextlib.contextmanager
def dask_process(role, folder, *arguments, has_pickbest):
    hide = "" if has_pickbest else "import sys; sys.modules.update(app=None, pickbest=None);"
    local = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    script = f"{hide}from distributed.cli.dask_{role} import main; main()"
    with subprocess.Popen([sys.executable, "-c", script, *local, *arguments], cwd=folder) as process:
        try:
            yield
        finally:
            process.kill()


@pytest.mark.parametrize("lacking", ["scheduler", pytest.param("worker", marks=pytest.mark.reference)])
def test_a_dask_cluster_that_lacks_pickbest_is_told_where(tmp_path, lacking):
    address, words = f"tcp://127.0.0.1:{(port := free_port())}", f"Dask {lacking} .*cannot import pickbest"
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask_process("scheduler", tmp_path, f"--port={port}", has_pickbest=lacking != "scheduler"))
        dask = stack.enter_context(distributed.Client(address, timeout=PATIENCE, set_as_default=False))
        if lacking == "worker":
            stack.enter_context(dask_process("worker", tmp_path, address, "--no-nanny", has_pickbest=False))
            dask.wait_for_workers(1, PATIENCE)
        with pytest.raises(StartupError, match=words), open_pool(1, address):
            pass
        with pytest.raises(PickbestError, match=words):
            pools.pool_for(abs, 1, dask.get_executor())
