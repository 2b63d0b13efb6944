"""Whatever a file holds, the reader gives finite values or a refusal."""

import io
import json
import math
import random
import zipfile
from contextlib import suppress

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.errors import Invalid
from app.files.analysis.ranking import analyse
from app.files.options import Expected, ReadOptions
from app.files.previews import preview
from app.files.reading import read_file, read_files
from app.files.runs.joining import in_order
from app.settings import Settings
from tests.files.helpers import one_by_one

SETTINGS = Settings()
TEXTS = [
    b"system,replication,value\na,1,1.5\nb,1,2\na,2,NA\nb,2,-3e2\n",
    b'title\n\n"s";"S";cost\r\n20;60;"1.234,5"\r\n20;60;7,25\r\n',
    b"Statistic\tRep 1\tRep 2\nwait\t1\t2\ncost\t3\t4\n",
    b"1,2,3\n4,5,6\n",
    b'[{"system": "a", "value": 1, "metrics": {"w": 2}}, {"system": "b", "replication": 2, "value": 2.5}]',
    b'{"system": "a", "value": 1}\n{"system": "b", "value": 2}\n',
    b'{"a": [1, 2, 3], "b": [4, null, 6]}',
    "system,value\na,1\nb,2\n".encode("utf-16"),
]
PIECES = [
    *(bytes([c]) for c in b'\0\n\r\t ",;.-[]{}:0\xff\xc3'),
    b"1e999",
    b"nan",
    b"9" * 5000,
    b"\\ud800",
    b"true",
    b"null",
    "٣²".encode(),
]
edits = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 9), st.sampled_from(PIECES) | st.binary(max_size=4)), max_size=5
)
column = st.sampled_from(["value", "system", "cost", "wait", "1", "99", "none", "\0"])
options = st.fixed_dictionaries(
    {},
    optional={
        "value": column,
        "system": st.lists(column, max_size=2),
        "replication": column,
        "layout": st.sampled_from(["long", "wide"]),
        "decimal": st.sampled_from(".,"),
        "header_row": st.integers(1, 7),
        "skip_row": st.lists(st.integers(1, 5), max_size=4),
    },
)


def edited(data, changes):
    for place, removed, inserted in changes:
        at = int(place * len(data))
        data = data[:at] + inserted + data[at + removed :]
    return data


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [("system", "value"), ("a", 1.5), ("b", "=1/0"), ("b", 2)]:
        book.active.append(row)
    book.save(file)
    with zipfile.ZipFile(file) as packed:
        return {name: packed.read(name) for name in packed.namelist()}


PARTS = workbook()


@st.composite
def files(draw):
    if draw(st.integers(0, 4)):
        return edited(draw(st.sampled_from(TEXTS)), draw(edits))
    file, spoilt = io.BytesIO(), draw(st.sampled_from([None, "xl/worksheets/sheet1.xml", *PARTS]))
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in PARTS.items():
            packed.writestr(zipfile.ZipInfo(name), edited(content, draw(edits)) if name == spoilt else content)
    return file.getvalue() if spoilt else edited(file.getvalue(), draw(edits))


@pytest.mark.parametrize("examples", [300, pytest.param(10_000, marks=pytest.mark.reference)])
def test_a_damaged_file_is_read_or_refused(examples):
    @settings(max_examples=examples)
    @given(files(), st.just({}) | options, st.booleans())
    def run(data, given_options, in_session):
        expected = Expected({"a": {}, "b": {"s": 20, "S": 60}}, []) if in_session else Expected()
        try:
            reading = read_file("f", data, ReadOptions(**given_options), expected, SETTINGS)
            entries = one_by_one(in_order([reading]))
        except Invalid as refusal:
            refusal.detail.encode()
            return
        reading.how.model_dump_json()
        assert all(entry.value is None or math.isfinite(entry.value) for entry in entries)
        assert all(entry.system.encode() for entry in entries)

    run()


HEADINGS = [
    *("system", "scenario", "value", "run", "seed", "iteration", "Step", "time", "AgentID", "metric", "instance", "n"),
    *("mean", "sd", "status", "exit_code", "error", "success", "note", "a", "b", "cost", "size", "Rep 1", "Rep 2", ""),
]
ODD = ["", "NA", "1e999", "1e99", "-1", "x", "Mean", "failed", "1,5", "2026-01-02", "1e-320"]
CHOICES = {
    "per_run": ["last", "mean", "sum"],
    "warm_up": [1],
    "layout": ["wide", "long"],
    "name": ["a"],
    "skip_row": [[2], [3, 4]],
    "header_row": [0],
}


def odd_table(rng, header):
    size = rng.choice([1, 2, 4, 6, 12, 24])
    kinds = [
        lambda i: rng.gauss(5, 1),
        lambda i: i,
        lambda i: i % 3,
        lambda i: 10 * (i // 3),
        lambda i: "ab"[i % 2],
        lambda i: "ab"[2 * i // size],
        lambda i: rng.randrange(2),
        lambda i: rng.choice(["ok", "failed"]),
        lambda i: 7,
        lambda i: rng.choice(ODD),
    ]
    columns, odd = rng.choices(kinds, [5, *[1] * 9], k=len(header)), rng.choice([0, 0, 0.05, 0.4])
    rows = [[rng.choice(ODD) if rng.random() < odd else cell(i) for cell in columns] for i in range(size)]
    return "\n".join(";".join(map(str, row)) for row in [header, *rows]).encode()


@pytest.mark.parametrize("tables", [500, pytest.param(40_000, marks=pytest.mark.reference)])
def test_any_table_under_any_options_is_read_or_refused(tables):
    read = 0
    for seed in range(tables):
        rng = random.Random(seed)
        header = rng.sample(HEADINGS, rng.randint(1, 5))
        names = rng.choice([["f.csv"], ["f.csv"], ["a.csv", "b.csv"], ["a_run1", "a_run2", "b_run1", "x/b_run2"]])
        uploads = [(name, odd_table(random.Random(seed + rng.choice([0, i])), header)) for i, name in enumerate(names)]
        some = [[rng.choice(header)] for _ in range(5)]
        choices = CHOICES | {"value": header, "replication": [*header, "none"], "where": [[f"{header[0]}=a"]]}
        choices |= {"system": some[:2], "ignore": some[2:3], "metric": some[3:4]}
        chosen = ReadOptions(**{name: rng.choice(pool) for name, pool in choices.items() if rng.random() < 0.12})
        expected = rng.choice(
            [Expected({"a": {}, "b": {}}), *[Expected(paired_by=[])] * 3, Expected(paired_by=some[4])]
        )
        with suppress(Invalid):
            readings = read_files(uploads, chosen, expected, SETTINGS)
            json.dumps(preview(readings).model_dump(), allow_nan=False)
            read += 1
            json.dumps(analyse(readings, "max", 0.05, 1, None).model_dump(), allow_nan=False)
    assert read > tables / 20
