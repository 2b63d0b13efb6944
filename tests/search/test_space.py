"""No design that breaks a rule is ever made, and none that keeps them is left off a list."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from app.search.space.designs import Space
from app.search.space.listing import list_designs
from app.search.space.rules import parse
from app.selection.specs import DefinitionError


def whole(low, high, step=1):
    return {"min": low, "max": high, "step": step}


def made(space, count=60):
    """By every way that the planner has."""
    rng = np.random.default_rng(0)
    drawn = space.sample(count, rng)
    moved = space.nearest(space.from_unit(rng.random(drawn.shape)), drawn)
    steps = [space.step(designs, rng, 0.1) for designs in (moved, moved[:0])]
    return [space.params(design) for design in np.vstack([drawn, moved, *steps])]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2*a + b <= 9", [({"a": 2, "b": 1}, "<=", 9)]),
        ("a > (b - 1) / 4", [({"a": -1, "b": Fraction(1, 4)}, "<", Fraction(1, 4))]),
        ("0 ≤ -a*0.1 < `c d`", [({"a": Fraction(1, 10)}, "<=", 0), ({"a": Fraction(-1, 10), "c d": -1}, "<", 0)]),
        ("a + a - b = 1e2 - b", [({"a": 2}, "==", 100)]),
    ],
)
def test_a_rule_is_read_as_weights_and_a_bound(text, expected):
    assert parse(text, ["a", "b", "c d"]) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("__import__('os').system('true') < 1", "no factor"),
        ("a ** 2 < 4", "linear"),
        ("a / b < 4", "not linear"),
        ("a / 0 < 4", "divides by 0"),
        ("a != b", "cannot stand"),
        ("a < 1 and b < 1", "by itself"),
        ("a + b", "compares nothing"),
        ("a <", "ends too soon"),
        ("a - a < 1", "any factor"),
        ("(" * 400 + "a", "nested"),
        ("-" * 900 + "a < 1", "nested"),
        ("1e999 * a < 1", "30 digits"),
    ],
)
def test_anything_else_is_refused(text, words):
    with pytest.raises(ValueError, match=words):
        parse(text, ["a", "b"])


_LEVELS = st.sampled_from([[0, 1, 2, 3, 4], [-2, 0, 2], [1, 2, 5, 9], [0.5, 1.0, 1.5], [False, True], [3]])
_RULE = st.tuples(
    st.lists(st.integers(-3, 3), min_size=4, max_size=4), st.sampled_from(["<", "<=", "==", ">="]), st.integers(-4, 9)
)


@settings(max_examples=150)
@given(
    st.lists(_LEVELS, min_size=4, max_size=4), st.lists(_RULE.filter(lambda rule: any(rule[0])), min_size=1, max_size=3)
)
def test_it_has_just_the_designs_that_trying_them_all_finds(levels, rules):
    texts = [
        f"{' + '.join(f'{w}*{x}' for w, x in zip(weights, 'abcd', strict=True))} {sign} {bound}"
        for weights, sign, bound in rules
    ]
    every = [dict(zip("abcd", row, strict=True)) for row in itertools.product(*levels)]
    kept = [params for params in every if all(eval(text, {}, params) for text in texts)]
    try:
        _ = (space := Space(dict(zip("abcd", levels, strict=True)), texts)).origin
    except DefinitionError:
        assert not kept
        return
    assert [space.params(design) for design in list_designs(space.region, 1000)] == kept
    assert list_designs(space.region, len(kept) - 1) is None
    assert all(params in kept for params in made(space, 8))


UNIT = {"min": 0, "max": 1}
NARROW = {
    "13 in order": ({f"t{i}": UNIT for i in range(13)}, [f"t{i} < t{i + 1}" for i in range(12)]),
    "a thin slab": ({"a": UNIT, "b": UNIT}, ["a - b <= 1e-9", "b <= a"]),
    "a far corner": (dict.fromkeys("abc", UNIT), ["a + b + c <= 0.001"]),
    "two sums": ({x: whole(0, 10**5) for x in "abcde"}, ["a + b + c == 50000", "7*c + 11*d - 13*e == 1001"]),
    "3 of 30": ({f"x{i}": [0, 1] for i in range(30)}, [" + ".join(f"x{i}" for i in range(30)) + " == 3"]),
    "a sum in two rules": ({x: whole(0, 1000) for x in "abc"}, ["a + b + c <= 900", "a + b + c >= 900"]),
    "by ratios": ({"a": {"min": 1e-4, "max": 100, "log": True}, "b": whole(1, 99) | {"log": True}}, ["a + b <= 9"]),
}


@pytest.mark.parametrize("name", NARROW)
def test_rules_that_few_designs_keep_are_kept_and_still_leave_a_choice(name):
    designs = made(Space(*NARROW[name]))
    assert all(eval(text, {}, params) for params in designs for text in NARROW[name][1])
    assert len({str(params) for params in designs[:60]}) > 50


def test_shares_add_up_and_have_few_digits():
    space = Space({"a": UNIT, "b": UNIT, "c": UNIT, "n": whole(1, 4)}, ["a + b + c == 1", "a <= n / 5"])
    designs = made(space, 200)
    assert all(sum(Fraction(str(params[x])) for x in "abc") == 1 for params in designs[:200])
    assert all(
        abs(p["a"] + p["b"] + p["c"] - 1) < 1e-12 and p["a"] <= p["n"] / 5 and min(p.values()) >= 0 for p in designs
    )


@pytest.mark.parametrize(
    ("space", "rules"),
    [
        ({"a": UNIT, "b": UNIT}, ["a < b", "b < a"]),
        ({"a": UNIT, "b": UNIT}, ["a < b", "b <= a"]),
        ({"a": UNIT, "b": UNIT}, ["a + b == 1", "a + b == 1.5"]),
        ({"a": whole(0, 99), "b": whole(0, 99)}, ["2*a + 4*b == 51"]),
        ({"a": whole(0, 99), "b": whole(0, 99)}, ["7*a + 11*b == 59"]),
    ],
)
def test_rules_that_nothing_keeps_are_refused(space, rules):
    with pytest.raises(DefinitionError, match="no design"):
        _ = Space(space, rules).origin


def test_the_walk_is_even_over_ordered_factors():
    """The least of nine uniform numbers is Beta(1, 9), and the middle one Beta(5, 5)."""
    space = Space({f"t{i}": UNIT for i in range(9)}, [f"t{i} <= t{i + 1}" for i in range(8)])
    designs = space.sample(150, np.random.default_rng(0))
    assert stats.kstest(designs[:, 0], stats.beta(1, 9).cdf).pvalue > 0.001
    assert stats.kstest(designs[:, 4], stats.beta(5, 5).cdf).pvalue > 0.001


def test_levels_reach_the_model_as_they_were_typed():
    space = Space({"n": whole(2, 9, 3), "x": whole(0.1, 0.5, 0.1), "on": [True, False], "kind": ["a", None, 1]})
    designs = made(space)
    seen = {name: {repr(params[name]) for params in designs} for name in designs[0]}
    assert seen == {
        "n": {*"258"},
        "x": {f"0.{i}" for i in "12345"},
        "on": {"True", "False"},
        "kind": {"'a'", "None", "1"},
    }
    assert all(space.params(space.design(params)) == params for params in designs)
    assert space.design(designs[0] | {"n": 3}) is None
