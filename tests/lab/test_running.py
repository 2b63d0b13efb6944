"""The lab runs the code of sessions, and gives one result wherever it runs."""

import json
import subprocess
from dataclasses import dataclass, field

import numpy as np
import pytest
from distributed import LocalCluster

from app.lab.running.pools import Pool, open_pool
from app.lab.running.runner import simulate
from app.lab.spec import EvaluationSpec
from app.lab.study import OverworkError, Study
from tests.cases import names, simulator, table, terms
from tests.helpers import make, measure
from tests.servers import BIN, environment

DOCUMENT = {
    "problems": [{"name": "rpi", "k": 200}, {"name": "sc", "k": 2, "gap": 1}],
    "candidates": [{"procedure": {"name": "halving"}, "budget": 600, "label": "=1+1 <b>"}],
    "risk": {"overall": [{"name": "b", "kind": "bayes"}]},
}


@dataclass
class Recorded:
    """In place of instances: gives out a table's numbers, and notes the order."""

    data: np.ndarray
    outputs: int
    taken: list = field(default_factory=list)

    @property
    def means(self):
        return np.zeros((1, len(self.data), self.outputs))

    def draw(self, rng, runs, counts):
        had = [sum(system == i for system, _ in self.taken) for i in range(len(self.data))]
        new = sorted((had[i] + r + 1, i) for i, count in enumerate(counts[0].tolist()) for r in range(count))
        self.taken += [(system, replication) for replication, system in new]
        return np.array([self.data[i, r - 1, : self.outputs] for i, r in sorted((i, r) for r, i in new)])


@pytest.mark.parametrize(("name", "rule"), [("ocba_ll", "eoc"), ("ll", "pgs"), ("kn++", None), ("agk", None)])
def test_a_lab_run_and_a_session_take_the_same_course(one_server, name, rule):
    data, definition = table(3, [0.0, 0.9, 0.3, 1.2], loads=[-1, -1, -1, 1]), terms(name, rule, 4)
    procedure = make(4, **definition)
    recorded = Recorded(data, len(procedure.signs))
    outcomes = simulate(procedure, recorded, np.random.default_rng(1))
    session = one_server.create(systems=names(4), **definition)
    decision = session.work(simulator(data))
    assert [(int(o["system"][1:]), o["replication"]) for o in session.observations()] == recorded.taken
    assert len(recorded.taken) > 25
    assert (decision["selected"], session.column("n")) == (f"s{outcomes.chosen.argmax()}", outcomes.n[0].tolist())
    assert session.column("mean") == pytest.approx(outcomes.means[0], rel=1e-12)


def test_one_seed_gives_one_result_here_in_processes_on_dask_and_from_the_command(tmp_path):
    here = measure(**DOCUMENT)
    assert here != measure(**DOCUMENT, seed=2)
    with LocalCluster(
        n_workers=2, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        with open_pool(1, cluster.scheduler_address) as pool:
            assert measure(**DOCUMENT, pool=pool) == here
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) == 6
    (tmp_path / "spec.json").write_text(json.dumps(DOCUMENT))
    command = [BIN / "pickbest", "lab", "run", "spec.json", "--workers=2", "--json", "--report=r.html", "--csv=r.csv"]
    printed = json.loads(subprocess.check_output(command, cwd=tmp_path, env=environment(data_dir=tmp_path / "none")))
    assert (printed["results"], printed["risks"]) == (here.model_dump()["results"], here.model_dump()["risks"])
    assert "=1+1 &lt;b&gt;" in (tmp_path / "r.html").read_text()
    assert '"\'=1+1 <b>"' in (tmp_path / "r.csv").read_text()


def test_a_study_goes_on_from_its_finished_cells_and_stops_when_it_overruns():
    study = Study(EvaluationSpec.model_validate(DOCUMENT))
    whole = [advance for advance in study.run(Pool(), {}) if advance.finished]
    rest = [advance for advance in study.run(Pool(), dict([whole[0].finished])) if advance.finished]
    assert [(a.progress, a.finished) for a in rest] == [(pytest.approx(1), whole[1].finished)]
    study.max_work = 1e5
    with pytest.raises(OverworkError):
        list(study.run(Pool(), {}))
