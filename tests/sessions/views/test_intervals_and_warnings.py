import re

import numpy as np
import pytest
from scipy import stats

from tests.cases import names, simulator, table, terms

DATA = table(1, [0.0, 1.0, -2.0])


def bounds(session, field):
    return np.array([[interval["lower"], interval["upper"]] for interval in session.column(field)])


def validity(session):
    intervals = session.read()["intervals"]
    return intervals["interval"]["valid"], intervals["mcb"]["valid"]


def post(session, columns):
    return session.tell(*({"system": f"s{i}", "value": x} for i, column in enumerate(columns) for x in column.tolist()))


def test_intervals_of_a_fixed_sample_in_either_sign(server):
    sample = DATA[:, :15, 0]
    high, low = (server.create(systems=names(3), budget=45, goal=goal) for goal in ("max", "min"))
    assert validity(high) == (False, False)
    post(high, sample), post(low, -sample)
    expected = stats.t.interval(0.95, 14, sample.mean(axis=1), stats.sem(sample, axis=1))
    assert bounds(high, "interval") == pytest.approx(np.transpose(expected))
    assert (bounds(high, "mcb")[2, 1], bounds(high, "mcb")[1, 1] > 0) == (0, True)
    for field in ("interval", "mcb"):
        assert bounds(low, field) == pytest.approx(-bounds(high, field)[:, ::-1])
    assert validity(high) == (True, True)


@pytest.mark.parametrize(
    ("name", "rule", "valid"),
    [
        ("kn++", None, (False, False)),
        ("ll", "budget", (False, False)),
        ("equal", "eoc", (False, False)),
        ("rinott", None, (False, True)),
        ("estimate", None, (True, False)),
        ("hoeffding", None, (True, True)),
        ("bechhofer", None, (True, True)),
    ],
)
def test_only_what_holds_is_called_valid(server, name, rule, valid):
    session = server.create(systems=names(3), **terms(name, rule, 3))
    assert session.work(simulator(DATA), count=100)["warnings"] == []
    assert validity(session) == valid
    means = session.column("mean")
    if name == "estimate":
        assert bounds(session, "interval") == pytest.approx(np.add.outer(means, [-0.5, 0.5]))
    if name == "rinott":
        assert bounds(session, "mcb")[2] == pytest.approx([means[2] - means[1] - 0.5, 0])


def test_faults_in_the_data_are_named(server):
    rng = np.random.default_rng(1)
    session = server.create(systems=names(3), budget=180)
    post(session, [rng.normal(size=60), rng.lognormal(0, 2, 60), np.sort(rng.normal(size=60))])
    warnings = session.warnings()
    assert set(warnings) == {"non_normal", "serial_correlation"}
    assert ("'s1'" in warnings["non_normal"], "'s2'" in warnings["serial_correlation"]) == (True, True)


def test_a_procedure_for_any_distribution_does_not_complain_of_skew(server):
    session = server.create(systems=names(2), procedure={"name": "hoeffding", "lower": 0, "upper": 1, "epsilon": 0.2})
    post(session, [np.zeros(75), 1.0 * (np.arange(75) % 25 == 3)])
    assert (session.decision()["subset"], session.warnings()) == (["s0", "s1"], {})


def test_variances_that_were_given_too_small(server):
    session = server.create(systems=names(3), procedure={"name": "bechhofer", "delta": 0.2, "variances": [1, 0.2, 1]})
    session.work(simulator(DATA), count=1000)
    assert "'s1' varies more" in session.warnings()["variance_understated"]


@pytest.mark.parametrize(
    "definition",
    [
        {"procedure": {"name": "kn++", "delta": 0.01}},
        {"procedure": {"name": "kn", "delta": 0.01}, "budget": 5000},
        {"procedure": {"name": "rinott", "delta": 0.01}},
        {"procedure": {"name": "ocba_delta"}, "stopping": {"rule": "pgs", "delta": 0.01}},
    ],
)
def test_a_tiny_delta_is_announced_with_its_cost(server, definition):
    session = server.create(systems=names(3), **definition)
    post(session, table(1, [0, 0, 0])[:, :10, 0])
    message = session.warnings()["long_run"]
    assert 10**5 <= int(re.search(r"about ([\d,]+)", message)[1].replace(",", "")) <= 10**6
    assert ("stops at 5,000" in message) == ("budget" in definition)


@pytest.mark.parametrize("name", ["kn++", "kn", "nsgs", "ocba_delta"])
def test_an_ordinary_delta_is_not_announced(server, name):
    session = server.create(systems=names(3), **terms(name, "pgs" if name == "ocba_delta" else None, 3, scale=0.3))
    assert post(session, table(1, [0, 0, 0])[:, :5, 0])["decision"]["status"] == "running"
    assert session.warnings() == {}


def test_a_tie_that_no_delta_will_end_is_announced(server):
    session = server.create(systems=names(2), procedure={"name": "ocba"}, stopping={"rule": "pcs"})
    post(session, [DATA[0, :1000, 0], DATA[0, 999::-1, 0]])
    assert "long_run" in session.warnings()
