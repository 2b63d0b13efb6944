"""Reading and analysing files as a user does."""

import json
import math
import shlex
from collections import namedtuple
from pathlib import Path

import pytest
from typer.testing import CliRunner

from app.cli.main import commands
from app.errors import Invalid
from app.files.options import Expected, ReadOptions
from app.files.reading import read_files
from app.files.runs.joining import values_by_system
from app.settings import Settings

INPUTS = Path(__file__).parent / "inputs"
LIMITS = Settings()
Entry = namedtuple("Entry", "system value metrics row")


def read(files, systems=(), limits=LIMITS, **options):
    """`files` is one file's contents, or several by name."""
    files = files if isinstance(files, dict) else {"runs.csv": files}
    uploads = [(name, data.encode() if isinstance(data, str) else data) for name, data in files.items()]
    expected = Expected({name: {} for name in systems}, paired_by=options.pop("paired_by", None))
    return read_files(uploads, ReadOptions(**options), expected, limits)


def values(files, *arguments, **options):
    return {system: some.tolist() for system, some in values_by_system(read(files, *arguments, **options)).items()}


def one_by_one(entries):
    """An `Entry` for each row of the columns."""
    return [
        Entry(
            entries.systems.at(at),
            None if math.isnan(value) else value,
            {name: amounts[at] for name, amounts in entries.metrics.items() if not math.isnan(amounts[at])},
            entries.rows[at],
        )
        for at, value in enumerate(entries.values.tolist())
    ]


def refusal(files, *arguments, **options):
    with pytest.raises(Invalid) as caught:
        read(files, *arguments, **options)
    return caught.value


def csv_text(header, rows):
    return "".join(",".join(map(str, row)) + "\n" for row in [header.split(","), *rows])


def pickbest(*arguments):
    return CliRunner().invoke(commands, [str(argument) for argument in arguments], catch_exceptions=False)


def analysis(*arguments):
    done = pickbest("analyze", *arguments, "--json")
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def offered(output):
    """The arguments of each command that the output offers."""
    return [shlex.split(line)[1:] for line in output.splitlines() if line.startswith("  pickbest ")]
