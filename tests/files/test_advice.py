"""Whatever a refusal advises, following it gives a right reading or another refusal."""

from collections import Counter, defaultdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.errors import Invalid
from app.files.analysis.ranking import analyse
from app.files.options import Expected, ReadOptions
from app.files.reading import read_file
from app.settings import Settings
from tests.files.helpers import one_by_one
from tests.files.tables import experiment

LIMITS = Settings()


def readings(text, options, seen=None):
    """Every reading that the advice leads to, with its options. Those that it reaches in several orders count once."""
    if options in (seen := [] if seen is None else seen):
        return
    seen.append(options)
    plain = {name: value for name, value in options.items() if name != "paired_by"}
    try:
        expected = Expected(paired_by=options.get("paired_by", []))
        reading = read_file("runs.csv", text.encode(), ReadOptions(**plain), expected, LIMITS)
        analyse([reading], "min", 0.05, None, 0)
    except Invalid as refusal:
        ways = refusal.ways
    else:
        yield reading, options
        return
    for _, changes in ways:
        added = {k: list(dict.fromkeys([*options.get(k, []), *v])) for k, v in changes.items() if type(v) is list}
        assert options | changes | added != options, "the advice goes in a circle"
        yield from readings(text, options | changes | added, seen)


def fault(made, reading, options):
    if reading.how.value not in made.outputs:
        return f"the value is {reading.how.value}"
    compared = [name for name in made.settings if name not in options.get("paired_by", [])]
    designs, runs = defaultdict(set), Counter()
    for entry in one_by_one(reading.entries):
        truth = made.rows[entry.row]
        designs[entry.system].add(tuple(truth[name] for name in compared))
        runs[truth["run"]] += 1
    if max(runs.values()) > 1:
        return "a run counts more than once"
    if len({made.rows[entry.row]["measure"] for entry in one_by_one(reading.entries)}) > 1:
        return "measures are mixed"
    if len(set.union(*designs.values())) < sum(map(len, designs.values())):
        return "a design is split"
    # The settings leave the two counts alone, so pooling them does no harm.
    if max(map(len, designs.values())) > 1 and reading.how.value not in ("flag", "jams"):
        return "designs are pooled"
    kept = set.union(*designs.values())
    wanted = {truth["run"] for truth in made.rows.values() if tuple(truth[name] for name in compared) in kept}
    return None if wanted == set(runs) else "runs are lost"


def first_options(made, seed):
    rng = np.random.default_rng(seed + 1)
    chosen = {"value": made.outputs[0], "system": made.settings[:1], "replication": "none"}
    return {name: value for name, value in chosen.items() if rng.random() < 0.35}


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_following_advice_never_gives_a_wrong_reading(seed):
    made = experiment(seed)
    for reading, options in readings(made.text, first_options(made, seed)):
        assert fault(made, reading, options) is None, (options, made.text[:400])


@pytest.mark.parametrize("tables", [20, pytest.param(2000, marks=pytest.mark.reference)])
def test_advice_nearly_always_leads_somewhere(tables):
    ends = Counter()
    for seed in range(tables):
        made = experiment(seed)
        found = [fault(made, *each) for each in readings(made.text, first_options(made, seed))]
        ends["wrong" if any(found) else "right" if found else "refused"] += 1
    print(dict(ends))
    assert (ends["wrong"], ends["right"] > 0.9 * tables) == (0, True), ends
