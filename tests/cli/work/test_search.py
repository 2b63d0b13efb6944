"""`pickbest work` on a search, which has no systems until it has chosen its finalists."""

import json
import re
import tomllib
import uuid

import pytest

from tests.helpers import ROOT

MODEL = ["sh", "-c", "test {params.s} -lt {params.S} && echo {params.S}.$(echo {seed} | cksum | cut -d' ' -f1)"]


@pytest.fixture
def search(client):
    def create(**changes):
        definition = tomllib.loads((ROOT / "examples" / "search.toml").read_text())
        return client.create_session(**definition | {"name": uuid.uuid4().hex, "budget": 60} | changes)

    return create


@pytest.mark.parametrize(
    ("changes", "tried"),
    [
        ({}, "s=40,S=100"),
        ({"require": None, "space": {"s": range(5), "S": {"min": 10, "max": 999, "step": 10}}}, "s=2,S=500"),
        ({"baseline": None, "require": "s + 190 < S"}, r"s=\d,S=(19\d|200)"),
    ],
    ids=["the baseline", "no rules", "borrowed assignments"],
)
def test_a_check_tries_designs_that_keep_the_rules(search, work, changes, tried):
    session = search(**changes)
    report = json.loads(work(session, "--check", "--json", "--", *MODEL).stdout)
    assert report["ok"]
    assert re.fullmatch(tried, report["runs"][0]["system"])
    assert not any(session.observations())
    assert not any(worker["holding"] for worker in session.workers())
    assert "Did you mean {params.s}" in work(session, "--check", "--", "echo", "{params.ss}").text.replace(".S", ".s")


def test_a_program_works_a_search_to_its_end(search, work):
    done = work(session := search(), "--workers", 8, "--", *MODEL)
    assert done.status == 0
    assert f"Selected {session.decision().selected} " in done.text
    assert "never tried" in done.text
