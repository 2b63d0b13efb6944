"""Every public name that the first release had under `app.selection` and `app.lab` is still there."""

import importlib
import json
from pathlib import Path

import pytest

NAMES = json.loads((Path(__file__).parent / "public-names.json").read_text())


@pytest.mark.parametrize("module", NAMES)
def test_a_released_module_keeps_its_names(module):
    assert set(NAMES[module].split()) <= set(vars(importlib.import_module(module)))


def test_an_old_path_gives_the_very_module():
    from app.lab import problems
    from app.lab.testbed import problems as moved

    assert problems is moved is importlib.import_module("app.lab.problems")
