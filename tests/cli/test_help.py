import re

import pytest
from typer.core import TyperOption
from typer.main import get_command
from typer.testing import CliRunner

from app.cli.main import commands


def paths(command, *path):
    yield path
    for name, below in getattr(command, "commands", {}).items():
        yield from paths(below, *path, name)


def help_of(*path):
    done = CliRunner().invoke(commands, [*path, "--help"], env={"COLUMNS": "200"})
    assert done.exit_code == 0, done.output
    return done.output


@pytest.mark.parametrize("path", list(paths(get_command(commands))), ids=" ".join)
def test_no_help_names_a_python_type(path):
    assert not re.findall(r"<[a-zA-Z][^<>\n]*>|list\[|\bbool\b", help_of(*path))


def test_help_says_what_to_type():
    text = help_of("analyze")
    ours = hasattr(TyperOption, "display_type")  # Older releases of Typer have plain words of their own.
    named = [r"--report +FILE", r"--delta +NUMBER", r"--goal +min\|max"]
    older = [r"--report +PATH", r"--delta +FLOAT", r"--goal +\[min\|max\]"]
    for line in (r"--json +Print", r"--skip-row +INTEGER", *(named if ours else older)):
        assert re.search(line, text), line
