"""The embedded service stays from one call to the next, and nothing else does."""

import os
import signal
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import psutil
import pytest

import pickbest
from pickbest.http import service_process
from pickbest.http.embedded import Embedded
from pickbest.running.pools import FreshProcesses
from tests.clients.scripts import finished, script
from tests.operations.faults import wait_for
from tests.servers import PATIENCE, SESSIONS

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs forks and signals")

START = """
import os, sys, time, psutil, pickbest
def study(model=lambda x, seed: x + seed % 7 / 99, **more):
    return pickbest.select(model, grid={"x": [0, 1]}, goal="min", delta=1, progress=False, **more)
def services():
    return [child.pid for child in psutil.Process().children() if "app.embedded" in " ".join(child.cmdline())]
"""


def run(folder, text):
    return script(folder, START + textwrap.dedent(text))


def study(best=0, **more):
    with ThreadPoolExecutor(1) as here:
        terms = {"grid": {"x": [0, 1, 2]}, "goal": "min", "delta": 1, "progress": False, "executor": here}
        return pickbest.select(lambda x, seed: 9 * abs(x - best) + seed % 7 / 99, **terms, **more)


def idle():
    (process,) = service_process._idle
    return psutil.Process(process._process.pid)


def has_ended(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.delenv("PICKBEST_DATABASE_URL", raising=False)
    monkeypatch.setenv("PICKBEST_DATA_DIR", "data")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    service_process.end_idle()


def test_one_service_answers_every_call_and_holds_nothing_between_them(here):
    first, service = study(), idle()
    assert list(here.iterdir()) == []
    with closing(Embedded(kept=False)) as passing:
        assert list(passing.items(SESSIONS)) == []
    assert study(2, name="kept").params == pickbest.load("kept").params == {"x": 2}
    assert pickbest.analyze(first).selected == first.selected == "x=0"
    assert idle() == service
    assert not [file for file in (*service.open_files(), [service.cwd()]) if file[0].startswith(str(here))]
    assert sorted(path.name for path in here.rglob("*")) == ["admin-token", "data", "pickbest.db"]

    (here / "data" / "pickbest.db").unlink()
    with pytest.raises(pickbest.PickbestError, match="None is kept yet"):
        pickbest.load("kept")
    assert (study(1, name="kept").params, idle()) == ({"x": 1}, service)


def test_a_call_goes_by_the_folder_and_the_settings_that_it_finds(here, monkeypatch):
    study(0, name="same")
    (here / "other").mkdir()
    monkeypatch.chdir("other")
    assert study(1, name="same").params == {"x": 1}
    before = idle()
    monkeypatch.setenv("PICKBEST_DATA_DIR", str(here / "data"))
    assert pickbest.load("same").params == {"x": 0}
    assert not before.is_running()


def test_a_service_that_has_died_or_been_idle_for_long_is_replaced(here, monkeypatch):
    study()
    service = idle()
    with closing(Embedded(kept=False)) as passing:
        list(passing.items(SESSIONS))
        service.kill()
        with pytest.raises(pickbest.PickbestError, match="has ended"):
            list(passing.items(SESSIONS))
    assert list(here.iterdir()) == []
    monkeypatch.setattr(service_process, "_IDLE_SECONDS", 0.2)
    study()
    wait_for(lambda: has_ended(idle().pid))
    assert study(1).params == {"x": 1}


def test_a_service_that_has_grown_does_not_stay(here, monkeypatch):
    grown = "import app.embedded; app.embedded._MOST_IDLE_BYTES = 1; gc.freeze()"
    monkeypatch.setattr(service_process, "_START", service_process._START.replace("gc.freeze()", grown))
    assert (study().params, list(service_process._idle)) == ({"x": 0}, [])


def test_threads_get_their_own_answers_and_leave_one_service(here):
    study()
    with ThreadPoolExecutor(3) as threads:
        assert [result.params["x"] for result in threads.map(study, [0, 1, 2] * 2)] == [0, 1, 2] * 2
    assert idle().is_running()


@pytest.mark.parametrize("workers", [1, 3])
def test_a_changed_model_runs_in_its_new_form_and_the_exit_leaves_nothing(tmp_path, workers):
    text = f"""
    def model(x, seed):
        import glob, helper, multiprocessing
        open(f"met/{{helper.BEST}}-{{os.getpid()}}", "w").close()
        while len(glob.glob(f"met/{{helper.BEST}}-*")) < {workers}:  # So that each worker gets a run.
            time.sleep(0.01)
        name = multiprocessing.current_process().name
        return {{"value": abs(x - helper.BEST) + seed % 7 / 99, "pid": os.getpid(), "number": int(name[-1])}}
    sys.dont_write_bytecode, os.environ["PYTHONDONTWRITEBYTECODE"] = True, "1"
    os.mkdir("met")
    for best in (0, 1):
        with open("helper.py", "w") as file:
            file.write(f"BEST = {{best}}")
        result = study(model, workers={workers})
        assert result.params == {{"x": best}}
        assert [len({{run[key] for run in result.runs}}) for key in ("pid", "number")] == [{workers}] * 2
        assert all(child.status() != "zombie" for child in psutil.Process().children())
        assert not any(psutil.pid_exists(int(run["pid"])) for run in result.runs)
        print(*services())
    """
    first, second = finished(run(tmp_path, text))[0].split()
    assert first == second
    assert not psutil.pid_exists(int(first))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["helper.py", "met", "study.py"]


@posix
def test_a_fork_has_its_own_service_and_a_kill_ends_the_parents_though_a_fork_lives(tmp_path):
    text = """
    from concurrent.futures import ThreadPoolExecutor
    study(executor=ThreadPoolExecutor(1))
    before = services()
    if not os.fork():
        assert study(executor=ThreadPoolExecutor(1)).selected == "x=0"
        sys.exit(len(services()) != 1)
    assert os.wait()[1] == 0
    study(executor=ThreadPoolExecutor(1))
    assert services() == before
    if os.fork():
        print(*before, flush=True)
    sys.stdin.read()
    """
    process = script(tmp_path, START + textwrap.dedent(text), stdin=subprocess.PIPE)
    try:
        service = process.stdout.readline()
        assert service, process.stderr.read()
        process.kill()
        wait_for(lambda: has_ended(int(service)))
    finally:
        process.communicate(timeout=PATIENCE)
    assert [path.name for path in tmp_path.iterdir()] == ["study.py"]


SLOW = """
def slow(x):
    print(os.getpid(), flush=True)
    time.sleep(900)
study()
try:
    study(slow, workers=2)
except KeyboardInterrupt:
    print("then", study().selected, len(services()))
"""


@posix
def test_after_ctrl_c_the_next_call_works(tmp_path):
    heed = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"  # A background job ignores it.
    process = script(tmp_path, heed + START + SLOW, start_new_session=True)
    process.stdout.readline()
    os.killpg(process.pid, signal.SIGINT)
    assert finished(process)[0].endswith("then x=0 1\n")


def test_a_kill_in_a_second_call_leaves_no_process_and_no_folder(tmp_path):
    process = run(tmp_path, SLOW)
    process.stdout.readline()
    family = psutil.Process(process.pid).children(recursive=True)
    assert list(tmp_path.glob("pickbest-*"))
    process.kill()
    process.communicate(timeout=PATIENCE)
    wait_for(lambda: all(has_ended(member.pid) for member in family))
    assert [path.name for path in tmp_path.iterdir()] == ["study.py"]


def test_a_worker_process_imports_no_http_library():
    needed = "pickbest.running.worker_process, pickbest.running.model_function, pickbest.sessions.levels"
    text = f"import sys, {needed}; print('httpx' in sys.modules, all(getattr(pickbest, n) for n in pickbest.__all__))"
    assert subprocess.check_output([sys.executable, "-c", text], text=True) == "False True\n"


@posix
@pytest.mark.parametrize(
    ("fault", "told"),
    [
        (lambda: os._exit(7), "exited with the status 7"),
        (lambda: os.kill(os.getpid(), signal.SIGTERM), "was killed by SIGTERM"),
    ],
)
def test_each_of_several_workers_that_start_together_ends_alone(fault, told):
    jobs = [pickbest.Assignment(system="a", replication=1, seed=seed, params={}, expires_at="") for seed in (0, 1)]
    with closing(FreshProcesses(lambda job: os.getpid() if job.seed else fault(), 2)) as pool:
        (lost,), (made,) = (pool.submit([job], 1, []).result(PATIENCE) for job in jobs)
        assert told in lost.observation.error
        assert not has_ended(int(made.observation.value))
    assert has_ended(int(made.observation.value))
