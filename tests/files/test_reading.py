import csv
import io
import json
import statistics
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.errors import Invalid
from app.files.options import Expected, ReadOptions
from app.files.reading import read_file
from app.files.runs.joining import values_by_system
from app.settings import Settings
from tests.files.helpers import one_by_one
from tests.helpers import ROOT

SAMPLES = ROOT.parent / "shared" / "samples"
VALUES = {"Größe": [1200.5, -0.25, 3.0], "base case": [1e-7, 2.0, 1234567.125]}
ROWS = [[system, r + 1, column[r]] for r in (2, 0, 1) for system, column in VALUES.items()]
HEADER = ["system", "replication", "value"]
LIMITS = Settings()


def reading(data, systems=(), file=None, metrics=(), **options):
    known = systems if isinstance(systems, dict) else {name: {} for name in systems}
    data = data.encode() if isinstance(data, str) else data
    return read_file(file, data, ReadOptions(**options), Expected(known, list(metrics)), LIMITS)


def values(*arguments, **options):
    return {system: some.tolist() for system, some in values_by_system([reading(*arguments, **options)]).items()}


def delimited(rows, separator=",", decimal=".", **dialect):
    text = io.StringIO()
    spelled = [[repr(cell).replace(".", decimal) if isinstance(cell, float) else cell for cell in row] for row in rows]
    csv.writer(text, delimiter=separator, **dialect).writerows(spelled)
    return text.getvalue()


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


LONG, WIDE = [HEADER, *ROWS], [list(VALUES), *map(list, zip(*VALUES.values(), strict=True))]
ACROSS = [["design", "Rep 1", "Rep 2", "Rep 3"], *([system, *column] for system, column in VALUES.items())]


@settings(max_examples=150)
@given(
    table=st.sampled_from([LONG, WIDE, ACROSS]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac_roman"]),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    titles=st.sampled_from([[], [["Results"], []], [["Model: port, v2", "", ""], ["Seed", 42]]]),
    case=st.sampled_from([str, str.upper, str.title]),
    empty=st.sampled_from([[], [[]], [["", "", ""]]]),
)
def test_however_it_was_saved(table, encoding, separator, decimal, ending, quoting, titles, case, empty):
    rows = [[case(cell) if isinstance(cell, str) else cell for cell in row] for row in table]
    text = delimited(
        [*titles, *rows[:2], *empty, *rows[2:], *empty], separator, decimal, lineterminator=ending, quoting=quoting
    )
    assert values(text.encode(encoding), list(VALUES)) == VALUES


@pytest.mark.parametrize("systems", [list(VALUES), ()], ids=["session", "alone"])
@pytest.mark.parametrize(
    "data",
    [
        workbook(results=[["Title"], [], *LONG], notes=[["By Ada"]]),
        workbook(results=WIDE),
        json.dumps([dict(zip(HEADER, row, strict=True)) for row in ROWS]),
        json.dumps({"observations": [{key: [cell] for key, cell in zip(HEADER, row, strict=True)} for row in ROWS]}),
        json.dumps(VALUES).encode("utf-16"),
        json.dumps(LONG),
        "\n".join(json.dumps(dict(zip(HEADER, row, strict=True))) for row in ROWS),
        "sep=;\n" + delimited(LONG, ";"),
        delimited(LONG, " "),
        delimited([*LONG[:3], HEADER, *LONG[3:], ROWS[0], ["Total", "", 9.0], ["# the end"]]),
        delimited([WIDE[0], ["(min)", "(min)"], *WIDE[1:]]),
        delimited([["", *WIDE[0]], *([i, *row] for i, row in enumerate(WIDE[1:]))]),
        delimited([WIDE[0], *([i, *row] for i, row in enumerate(WIDE[1:], 1))]),
        "Größe;base case\n1.200,5;1E-07\n−0,25;2\n3;1 234 567,125\n",
    ],
    ids=range(14),
)
def test_other_formats_and_clutter(data, systems):
    assert values(data, systems) == VALUES


@pytest.mark.parametrize(
    "fence", ["```json\n{}\n```\n", "\r\n```\r\n{}\r\n```", "````JSONL\n\n{}\n````", "```json\n{}"]
)
@pytest.mark.parametrize(
    "document",
    [json.dumps(VALUES, indent=2), "\n".join(json.dumps(dict(zip(HEADER, row, strict=True))) for row in ROWS)],
    ids=["json", "jsonl"],
)
def test_json_in_a_markdown_fence(fence, document):
    assert values(fence.format(document)) == VALUES


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('Here they are:\n\n```json\n{"a": [1, 2]}\n```\n', "row 3: a Markdown code fence"),
        ('```json\n{"a": [1, 2]}\n```\n```json\n{"b": [3, 4]}\n```\n', "row 1: a Markdown code fence"),
        ('\n```json\n{"a":\n[1, 2,]}\n```\n', "row 4, column 7: this is not JSON"),
        ('// Exported today\n\n# twice\n[{"a": 1, "b": 2}]', "row 1: JSON has no comments"),
    ],
)
def test_text_around_json_is_refused_by_its_line(text, complaint):
    with pytest.raises(Invalid, match=complaint):
        reading(text)


def test_a_fence_in_a_quoted_cell_is_only_text():
    assert values('system,value,answer\na,1,"So:\n```json\n{}\n```"\nb,2,none\n') == {"a": [1], "b": [2]}


@pytest.mark.parametrize("text", ["metrics.wait,system,value\n0.5,a,7\n", "system,cost,metrics.wait\na,7,0.5\n"])
def test_a_metric_under_its_exported_heading(text):
    (entry,) = one_by_one(reading(text, ["a", "b"], metrics=["wait"]).entries)
    assert (entry.value, entry.metrics) == (7, {"wait": 0.5})


@pytest.mark.parametrize("systems", [["a", "b"], ()], ids=["session", "alone"])
def test_a_word_for_the_first_value_is_refused_and_units_are_not(systems):
    with pytest.raises(Invalid, match="row 2, column 'value': 'crashed' is not a finite number"):
        reading("system,value\na,crashed\nb,2\na,1\n", systems)
    for units in ("name,minutes", ",(min)"):
        assert values(f"system,value\n{units}\nb,2\na,1\n", systems) == {"a": [1], "b": [2]}


def test_jaamsim():
    text = (
        "Scenario\tReplication\t[Queue1].AverageQueueTime\t\t[Server1].Utilisation\t\n"
        "1\t1\t0.5\t\t0.8\t\n1\t2\t0.7\t\t0.9\t\n1\t\t0.6\t1.27\t0.85\t0.63\n"
        "2\t1\t0.1\t\t0.4\t\n2\t2\t0.3\t\t0.5\t\n2\t\t0.2\t1.27\t0.45\t0.63\n"
    )
    options = {"systems": ["1", "2"], "value": "[Queue1].AverageQueueTime"}
    assert values(text, **options) == {"1": [0.5, 0.7], "2": [0.1, 0.3]}
    assert [(skip.row, "summary" in skip.reason) for skip in reading(text, **options).skipped] == [(4, True), (7, True)]


def test_a_system_of_several_columns_or_named_by_its_file():
    text = "s,S,cost\n20,60,1.5\n30.0,80,2.5\n"
    by_params = {"low": {"s": 20, "S": 60}, "high": {"s": 30, "S": 80}}
    assert values(text, by_params) == values(text, by_params, system=["s", "S"]) == {"low": [1.5], "high": [2.5]}
    assert list(values(text, ["s20-S60", "s=30.0,S=80"], system=["s", "S"])) == ["s20-S60", "s=30.0,S=80"]
    assert values("cost\n1,5\n2,5\n", ["q0", "q0.25"], file="C:\\runs\\Q0.25.csv") == {"q0.25": [1.5, 2.5]}
    assert list(values("1\n2\n", file="q0.25.csv")) == ["q0.25"]
    assert list(values("1\n2\n", ["a", "b"], name="B")) == ["b"]


@pytest.mark.parametrize(
    ("data", "options", "place", "option"),
    [
        ('system,value\na,"1,234"\nb,987\n', {}, "row 2, column 'value'", "decimal"),
        ("system;value\na;1.234\nb;987\n", {}, "row 2, column 'value'", "decimal"),
        ("system;value\na;1.5\nb;2,5\n", {}, "row 3, column 'value'", "decimal"),
        ("system,value\na,1,5\nb,2,5\n", {}, "row 2", "separator"),
        ("system,x,y\na,1,2\nb,3,4\n", {}, "row 1", "value"),
        ("system,x,value,y\na,1,2,3\na,1,2,3\nb,3,4\n", {}, "row 4", "skip_row"),
        ("system,value\na,1\nc,2\n", {}, "row 3, column 'system'", "system"),
        ("system,value\na,1\nb,12%\n", {}, "row 3, column 'value'", "skip_row"),
        ("system,value\na,1\nb,crashed\n", {}, "row 3, column 'value'", "skip_row"),
        ("system,value\na,1\nb,1e999\n", {}, "row 3, column 'value'", "skip_row"),
        ("system,rep,value\na,1,1\na,1,2\n", {}, "row 3, column 'value'", "system"),
        ("system,rep,value\na,1.5,1\n", {}, "row 2, column 'rep'", "replication"),
        ("a,b,c\n1,2,3\n", {}, "row 1, column 'c'", "value"),
        ("1,2,4\n5,6,7\n", {}, "row 1", "header_row"),
        ("a,b\n1,2\n", {"encoding": "rot13"}, "The file", "encoding"),
        (workbook(one=[["a", "b"], [1, 2]], two=[["a", "b"], [3, 4]]), {}, "'one', 'two'", "sheet"),
        (workbook(one=[["a", "b"], [1, 2], ["#DIV/0!", 3]]), {}, "row 3, column 'a'", "skip_row"),
    ],
    ids=range(17),
)
def test_what_is_unclear_names_the_place_and_the_option(data, options, place, option):
    with pytest.raises(Invalid) as refusal:
        values(data, ["a", "b"], **options)
    assert (place in refusal.value.detail, refusal.value.field) == (True, option), refusal.value.detail
    assert option in refusal.value.detail


def test_a_workbook_that_would_fill_the_memory_is_refused():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(file)
    with pytest.raises(Invalid, match="MAX_UNPACKED_BYTES"):
        reading(file.getvalue())
    with zipfile.ZipFile(file := io.BytesIO(), "w") as other:
        other.writestr("a.csv", "1")
    with pytest.raises(Invalid, match="no xlsx"):
        reading(file.getvalue())


PIECES = [
    "a",
    "b",
    "1",
    "2,5",
    ",",
    ",",
    ";",
    "\t",
    "\n",
    "\n",
    '"',
    "system",
    "value",
    "rep",
    "Rep 1",
    "Rep 2",
    "NA",
    "[",
    "]",
    "{",
    "}",
    ":",
    " ",
    "Total",
    "é",
]


@settings(max_examples=1500)
@given(
    st.lists(st.sampled_from(PIECES), max_size=25).map("".join) | st.binary(max_size=40),
    st.sampled_from([(), ("a", "b"), ("1", "2")]),
    st.sampled_from(
        [
            {},
            {"value": "value"},
            {"layout": "wide"},
            {"layout": "long"},
            {"header_row": 0},
            {"header_row": 2},
            {"system": ["1"]},
        ]
    ),
)
def test_anything_is_read_or_refused(data, systems, options):
    try:
        found = values(data, systems, **options)
    except Invalid as refusal:
        found = refusal.detail
    assert found


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="needs other people's files")
@pytest.mark.parametrize(
    ("file", "titles", "system", "order", "value"),
    [
        ("netlogo-table.csv", 6, "q", "[run number]", "corridor-width"),
        ("pandas-scenarios.csv", 0, "scenario", "run_number", "mean_q_time_nurse"),
        ("r-simmer-scenarios.csv", 0, "scenario", "replication", "mean_waiting_time_nurse"),
        ("r-simmer-scenarios.csv", 0, "scenario", "replication", "mean_waiting_time_unseen_nurse"),
    ],
)
def test_long_samples(file, titles, system, order, value):
    expected = {}
    for row in sorted(
        csv.DictReader((SAMPLES / file).read_text().splitlines()[titles:]), key=lambda row: int(row[order])
    ):
        expected.setdefault(row[system], []).extend([] if row[value] == "NA" else [float(row[value])])
    for systems in (expected.keys(), ()):
        assert values((SAMPLES / file).read_bytes(), systems, system=[system], value=value) == expected


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="needs other people's files")
def test_wide_samples():
    for file in SAMPLES.glob("SCENARIO*"):
        (row,) = (row for row in csv.reader(file.read_text().splitlines()) if row[0] == "Entity 1.TotalTime")
        found = values(file.read_bytes(), ["SCENARIO1", "SCENARIO2"], file.name, value="entity 1.totaltime")
        assert found == {file.name[:9]: [float(cell) for cell in row[5:]]}
    matrix = values((SAMPLES / "headerless-matrix.csv").read_bytes(), list("abcde"))
    assert [round(statistics.mean(column), 3) for column in matrix.values()] == [
        125.57,
        120.592,
        124.338,
        131.934,
        142.716,
    ]
