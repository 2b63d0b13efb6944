"""Each tool's and each container's reader, on small files that follow the format's own source."""

import gzip
import io
import json
import sys

import pyarrow
import pyarrow.parquet
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st
from odf import opendocument, table, text

from app.errors import Invalid
from app.files.formats import parquet as parquet_format
from app.files.formats.limits import Limits
from app.files.options import Expected, HowRead, Reading, ReadOptions
from app.settings import Settings
from benchmarks import hostile_files
from tests.files.helpers import INPUTS, analysis, csv_text, one_by_one, read, refusal, values
from tests.files.test_reading import workbook

ROWS = [["system", "run", "value"], ["a", 1, 1.5], ["a", 2, 0.1], ["b", 1, 3.0], ["b", 2, 4.25]]
VALUES = {"a": [1.5, 0.1], "b": [3.0, 4.25]}
CSV = csv_text("system,run,value", ROWS[1:])


def xls(rows):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("results")
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell)
    book.save(file)
    return file.getvalue()


def ods(rows, **last_row):
    book, sheet, file = opendocument.OpenDocumentSpreadsheet(), table.Table(name="results"), io.BytesIO()
    for row in rows:
        sheet.addElement(line := table.TableRow(**(last_row if row is rows[-1] else {})))
        for value in row:
            kind = {"valuetype": "string"} if isinstance(value, str) else {"valuetype": "float", "value": value}
            line.addElement(cell := table.TableCell(**kind))
            cell.addElement(text.P(text=str(value)))
        line.addElement(table.TableCell(numbercolumnsrepeated=1000))
    book.spreadsheet.addElement(sheet)
    book.write(file)
    return file.getvalue()


def parquet(columns, **options):
    pyarrow.parquet.write_table(pyarrow.table(columns), file := io.BytesIO(), **options)
    return file.getvalue()


COLUMNS = {name: column for name, *column in zip(*ROWS, strict=True)}
CONTAINERS = {
    "xls": xls(ROWS),
    "ods": ods(ROWS),
    "parquet": parquet(COLUMNS | {"value": pyarrow.array(COLUMNS["value"], pyarrow.float32()), "log": [[1, 2]] * 4}),
    "csv": gzip.compress(CSV.encode("utf-16")),
    "xlsx": gzip.compress(workbook(results=ROWS)),
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_containers(kind):
    assert (values(CONTAINERS[kind]), read(CONTAINERS[kind])[0].how.format) == (VALUES, kind)


@settings(max_examples=150)
@given(st.sampled_from(list(CONTAINERS.values())), st.floats(0, 1), st.binary(max_size=6), st.booleans())
def test_a_damaged_container_is_read_or_refused(data, place, noise, cut):
    at = int(place * len(data))
    try:
        found = values(data[:at] + noise + (b"" if cut else data[at + len(noise) :]))
    except Invalid as refused:
        found = refused.detail
    assert found


def test_parquet_without_its_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    reading = Reading(ReadOptions(), Expected(), HowRead(file=None))
    with pytest.raises(Invalid, match=r"pip install '\.\[parquet\]'"):
        parquet_format.read(CONTAINERS["parquet"], reading, Limits(Settings()))


@pytest.mark.parametrize("encoding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY", "PLAIN"])
def test_parquet_text_in_each_encoding(encoding):
    assert values(parquet(COLUMNS, use_dictionary=False, column_encoding={"system": encoding})) == VALUES


def test_parquet_of_many_batches_with_categories_and_structures():
    systems = pyarrow.array(["a", "b"] * 1500).dictionary_encode()
    data = parquet({"system": systems, "out": [{"cost": i / 2} for i in range(3000)]}, row_group_size=700)
    found = [(entry.row, entry.system, entry.value) for entry in one_by_one(read(data, value="out.cost")[0].entries)]
    assert sorted(found) == [(i + 1, "ab"[i % 2], i / 2) for i in range(3000)]


def test_parquet_that_holds_fewer_rows_than_it_states_is_refused():
    data = parquet({"value": [i / 2 for i in range(50)]})
    at = data.index(b"\x16\x64\x19\x1c")  # The file's 50 rows, and then its list of one group.
    assert "states 60 rows, and holds 50" in refusal(data[: at + 1] + b"\x78" + data[at + 2 :]).detail


def test_a_sheet_keeps_the_numbers_of_its_rows_and_columns():
    rows = [[], [], [None, None, "a", 1.5], [], [], [], [None, None, "b", 2.5]]
    (reading,) = read(workbook(results=rows), header_row=0, system=["3"], value="4")
    assert [(entry.row, entry.system, entry.value) for entry in one_by_one(reading.entries)] == [
        (3, "a", 1.5),
        (7, "b", 2.5),
    ]


def test_a_workbook_of_lines_in_one_column():
    assert values(workbook(results=[[line] for line in CSV.splitlines()])) == VALUES


def nested(depth):
    return [1] if depth == 1 else [nested(depth - 1)]


@pytest.mark.parametrize(
    ("files", "limit"),
    [
        (gzip.compress(b"1" * 2_000_000), "UNPACKED"),
        (gzip.compress(b"1," * 200_000), "UNPACKED"),
        ({f"{i}.gz": gzip.compress(b"value\n1\n#" + b"x" * 400_000) for i in range(3)}, "UNPACKED"),
        (ods(ROWS, numberrowsrepeated=10**9), "UNPACKED"),
        (hostile_files.repeated_ods(1, 1, b'a<text:s text:c="2000000"/>b'), "UNPACKED"),
        (hostile_files.xls(hostile_files.xls_cells(range(300), [255])), "UNPACKED"),
        (hostile_files.xls(hostile_files.xls_cells(range(200), [0]), b"x" * 8000), "UNPACKED"),
        (hostile_files.xlsx(b" " * 2_000_000), "UNPACKED"),
        (hostile_files.shared(b"x" * 10_000, 200), "UNPACKED"),
        (hostile_files.shared(b"1," * 1000, 100), "UNPACKED"),
        (parquet({"value": ["x" * 10_000] * 200}), "UNPACKED"),
        ("1," * 300 + "\n1,2" * 300, "UNPACKED"),
        (parquet({"value": [0] * 100_000}), "UNPACKED"),
        (json.dumps({"a": list(range(1000))} | {f"c{i}": [] for i in range(1000)}), "UNPACKED"),
        (json.dumps({"results": [{"command": "a", "times": [1], "more": nested(9)}]}), "NESTING"),
        (gzip.compress(json.dumps(nested(9)).encode()), "NESTING"),
        ("[" * 100_000, "NESTING"),
        (parquet({"value": nested(10)}), "NESTING"),
    ],
    ids=range(18),
)
def test_the_limits_hold_for_every_format(files, limit):
    assert f"MAX_{limit}" in refusal(files, limits=Settings(max_unpacked_bytes=10**6, max_nesting=8)).detail


def test_an_archive_in_gzip_is_refused_and_a_long_unused_cell_is_not():
    assert "another archive" in refusal(gzip.compress(CONTAINERS["csv"])).detail
    assert "cut short" in refusal(CONTAINERS["csv"][:-9]).detail
    assert values(f'system,value,log\na,1,"{"x," * 100_000}"\nb,2,\n') == {"a": [1], "b": [2]}


NETLOGO = '"BehaviorSpace results (NetLogo 6.4.0)"\n"m.nlogo"\n"e"\n"today"\n"min-pxcor","max-pxcor"\n"-1","1"\n'


def test_netlogo_spreadsheets():
    top = NETLOGO + "[run number],1,1,1,2,2,2\nq,0.1,,,0.2,,\n"
    final = top + "[total steps],9,9,9,7,7,7\n\n[final value],[step],x,y,[step],x,y\n,9,1.5,2,7,3.5,4\n"
    assert values(final, value="y") == {"0.1": [2], "0.2": [4]}
    steps = top + "[reporter],step,x,y,step,x,y\n[final],20,3,9,10,6,9\n[mean],10,2,9,5,5,9\n[total steps],20,,,10,,\n"
    data = "\n[all run data],step,x,y,step,x,y\n,0,1,9,0,4,9\n,10,2,9,10,6,9\n,20,3,9,,,\n"
    assert refusal(steps + data, value="x").field == "per_run"
    assert values(steps + data, value="x", per_run="mean", warm_up=10) == {"0.1": [2.5], "0.2": [6]}
    assert values(steps, value="x", per_run="mean") == {"0.1": [2], "0.2": [5]}
    old = NETLOGO + "[run number],1,2\nq,0.1,0.2\n[steps],9,7\n\n[initial & final values],x,x\n,0,0\n,1.5,3.5\n"
    assert values(old) == {"0.1": [1.5], "0.2": [3.5]}


def test_a_netlogo_variable_may_be_the_seed():
    rows = [[run, 1 + run // 3, 11 + run % 3, 9, run / 4] for run in range(6)]
    table = NETLOGO + csv_text("[run number],q,random-seed,[step],x", rows)
    assert values(table) == {"1": [0, 0.25, 0.5], "2": [0.75, 1, 1.25]}


def test_hyperfine_keeps_parameters_and_gives_failed_runs_no_value():
    results = [
        {"command": f"zip -{level}", "times": [1, 0.01, 3], "exit_codes": [0, code, 0], "parameters": {"level": level}}
        for level, code in (("1", 0), ("9", None))
    ]
    (reading,) = read(document := json.dumps({"results": results}))
    assert values(document) == {"zip -1": [1, 0.01, 3], "zip -9": [1, 3]}
    assert (reading.params["zip -9"]["level"], reading.failed) == (9, {"zip -9": 1})
    assert len(values({"before.json": document, "after.json": document.replace("3]", "4]")})) == 4
    assert "begins as hyperfine" in refusal('{"results": [{"command": "a", "times": 3}]}').detail


def test_google_benchmark_converts_units_and_leaves_out_errors(tmp_path):
    rows = [["a", 9, t, t, "us", ""] for t in (1, 2, 3)] + [["b", 9, t, t, "ms", ""] for t in (4, 5, 6)]
    rows += [["a_mean", 3, 2, 2, "us", ""], ["broken", 0, 0, 0, "ns", "true"]]
    header = "name,iterations,real_time,cpu_time,time_unit,error_occurred"
    entries = [dict(zip(header.split(","), row, strict=True)) for row in rows]
    for content in ("Running ./bench\n" + csv_text(header, rows), json.dumps({"benchmarks": entries})):
        (file := tmp_path / "out").write_text(content)
        found = analysis(file, "--goal", "min")
        assert {s["name"]: s["mean"] for s in found["systems"]} == pytest.approx({"a": 2, "b": 5000})
        assert "No run of 'broken'" in found["warnings"][0]["message"]


def jmh(name, mode="avgt", unit="us/op", params=None, **data):
    return {"benchmark": name, "mode": mode, "params": params or {}, "primaryMetric": {"scoreUnit": unit, **data}}


def test_jmh(tmp_path):
    sampled = jmh("b", unit="ms/op", rawDataHistogram=[[[[1, 3], [5, 1]]], [[[3, 1]], [[5, 9]]]])
    assert values(json.dumps([jmh("a", rawData=[[1, 3], [5, 7]]), sampled])) == {"a": [2, 6], "b": [2000, 4000]}
    modes = json.dumps([jmh("a", rawData=[[1], [2]]), jmh("a", "thrpt", "ops/s", rawData=[[3], [4]])])
    assert [way.options for way in refusal(modes).ways] == [{"where": ["mode=avgt"]}, {"where": ["mode=thrpt"]}]
    sizes = [jmh("a", params={"size": size}, rawData=[[size, size + 1, size + 3]]) for size in (1, 10)]
    (file := tmp_path / "jmh.json").write_text(json.dumps(sizes))
    found = analysis(file, "--goal", "min")
    assert [(s["params"], s["n"]) for s in found["systems"]] == [({"size": 1}, 3), ({"size": 10}, 3)]
    assert [warning["code"] for warning in found["warnings"]] == ["one_fork"]
    assert "-rf json" in refusal("Benchmark,Mode,Threads,Samples,Score\na,avgt,1,5,2.5\n").detail


def test_pytest_benchmark_with_and_without_data():
    def document(**more):
        stats = [{"rounds": 3, "iterations": 100, "mean": mean, "stddev": 0.5, **more} for mean in (1, 2)]
        return json.dumps(
            {"benchmarks": [{"name": f"t[{i}]", "params": {"n": i}, "stats": s} for i, s in enumerate(stats)]}
        )

    assert values(document(data=[0.5, 1, 1.5])) == {"t[0]": [0.5, 1, 1.5], "t[1]": [0.5, 1, 1.5]}
    assert read(document())[0].summaries == [("t[0]", 3, 1, 0.25), ("t[1]", 3, 2, 0.25)]


def sca(version, load, repetition):
    variables = f'attr iterationvars "$load={load}, $queue=\\"a, b\\""' if version == 2 else f"itervar load {load}"
    return (
        f"version {version}\nrun Net-{load}-{repetition}\nattr configname Net\n"
        f"attr repetition {repetition}\n{variables}\n\n"
        f'scalar . load {load}\nscalar Net.sink \t"end delay" \t{load + repetition}\nattr repetition 9\n'
        f"scalar Net.host[0] sent 1{repetition}\nscalar Net.host[1] sent 2{repetition}\n"
        f"statistic Net.sink hops:histogram\nfield count 7\nfield mean {repetition}.5\nbin\t-inf\t0\n"
    )


@pytest.mark.parametrize("version", [2, 3])
def test_omnetpp(version):
    files = {f"Net-{2 * i + r}.sca": sca(version, load, r) for i, load in enumerate((5, 8)) for r in (1, 0)}
    assert [way.options["value"] for way in refusal(files).ways][:2] == ["end delay", "sent"]
    assert (
        values(files, value="end delay")
        == values("".join(files.values()), value="end delay")
        == {"5": [5, 6], "8": [8, 9]}
    )
    assert values(files, value="hops:histogram:mean")["8"] == [0.5, 1.5]
    assert refusal(files, value="sent").field == "per_run"
    assert values(files, value="sent", per_run="sum")["5"] == [30, 32]
    one_host = values(files, value="sent", where=["module=Net.host[1]"])
    assert one_host == values(files, value="Net.host[1].sent") == {"5": [20, 21], "8": [20, 21]}


def test_jaamsim_with_a_file_per_system():
    def dat(a, b):
        return (
            f"Scenario\tReplication\t[Q].AverageQueueTime\t\n1\t1\t{a}[h]\t\n1\t2\t{b}[h]\t\n1\t\t{(a + b) / 2}\t0.7\n"
        )

    files, expected = {"1.dat": dat(1, 2), "v0.2.dat": dat(3, 5)}, {"1": [1, 2], "v0.2": [3, 5]}
    assert values(files) == values(files, list(expected)) == expected
    assert values({"v0.2.dat": dat(3, 5)}, list(expected)) == {"v0.2": [3, 5]}
    assert values("[Q].Length\n1.0\n2.0\n1.5\n\n3.0\n5.0\n4.0\n") == {"1": [1, 2], "2": [3, 5]}
    assert "PrintReplications" in refusal("Scenario\t[Q].Length\t\n1\t1.5\t0.7\n2\t4.0\t0.7\n").detail


def test_a_tools_file_is_known_in_any_container():
    lines = (INPUTS / "runs-across.csv").read_bytes()
    rows = [[cell.strip('"') for cell in line.split(",")] for line in lines.decode().splitlines()]
    assert values(workbook(runs=rows), per_run="last") == values(gzip.compress(lines), per_run="last")
