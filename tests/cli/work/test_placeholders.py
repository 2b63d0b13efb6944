import pytest

from pickbest import Assignment, PickbestError
from pickbest.cli.work.placeholders import Placeholders

JOB = Assignment("{seed}", 2, 77, {"m": 3, "rate": "a & b"}, "")


def fill_in(text, literals=()):
    placeholders = Placeholders([("the command", text)], literals)
    placeholders.check(JOB.system, JOB.params)
    return placeholders.fill_in(text, JOB, "/folder")


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("{Params.m}", "{params.m}"),
        ("{parameters.m}", "{params.m}"),
        ("{parmas.m}", "{params.m}"),
        ("{params['m']}", "{params.m}"),
        ("{params_m}", "{params.m}"),
        ("{params.Rate}", "{params.rate}"),
        ("--rate={rate}", "{params.rate}"),
        ("{SEED} {seed}", "{seed}"),
        ("{{ seed }}", "{seed}"),
        ("{seed:05d}", "{seed}"),
        ("{sede}", "{seed}"),
        ("{rep}", "{replication}"),
        ("{sytem}", "{system}"),
        ("{Dir}/out", "{dir}"),
    ],
)
def test_a_near_miss_is_refused_with_the_nearest_placeholder(written, meant):
    with pytest.raises(PickbestError) as refusal:
        fill_in(written)
    assert f"Did you mean {meant}?" in str(refusal.value)


@pytest.mark.parametrize(
    "text",
    ["{print}", "{s += $1} END { print s }", '{"seed": 1}', "{seed: .x}", "{}", "a{2,3}", "${SEED} ${dir} ${m}", "{x}"],
)
def test_other_braces_pass(text):
    assert fill_in(text) == text


def test_filling_in():
    assert fill_in('{"s":{seed}} {system} {params.rate} {dir}/out') == '{"s":77} {seed} a & b /folder/out'
    assert fill_in("m = {params.m}; print(f'{m}')") == "m = 3; print(f'{m}')"
    assert fill_in("seed={seed}; echo ${seed} {Seed}", ["${seed}", "{Seed}"]) == "seed=77; echo ${seed} {Seed}"


@pytest.mark.parametrize(("written", "meant"), [("{param.m}", "{params.m}"), ("{Seed}", "{seed}")])
@pytest.mark.parametrize("place", ["the command", "the template in.txt"])
def test_the_refusal_comes_before_any_run(one_server, work, here, written, meant, place):
    session = one_server.create()
    (here / "in.txt").write_text(written * (place != "the command"))
    done = work(session, "--template", "in.txt", "--", "touch", here / "ran", written * (place == "the command"))
    assert f"{written} in {place} is no placeholder. Did you mean {meant}?" in done.text
    assert (done.status, session.items("workers"), (here / "ran").exists()) == (1, [], False)
