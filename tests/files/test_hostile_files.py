"""Files that ask for gigabytes are refused, by every way in, and the server goes on."""

import asyncio
import gzip
import random
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from types import SimpleNamespace

import pytest

import pickbest as package
from app.files import routes
from app.files.formats.limits import Limits, OverLimit
from app.files.options import ReadOptions
from app.settings import Settings
from benchmarks import hostile_files
from benchmarks.hostile_files import ARCHIVES, RESULTS
from tests.files.helpers import pickbest, read, refusal, values
from tests.files.test_formats import CONTAINERS, VALUES
from tests.servers import ok, problem

RESTORE = "/v1/projects/default/restore?name=hostile"
ABORTS = RESULTS["xlsx that states 4,000,000,000 strings"]()
QUICK = ("xlsx with a row of 12,000 cells and 12,000 rows", "The same in gzip")


def some_quickly(files):
    return [name if name in QUICK else pytest.param(name, marks=pytest.mark.reference) for name in files]


def header(server):
    return gzip.decompress(server.create().export(what="archive")).split(b"\n")[0]


@pytest.mark.skipif(version("python-calamine").startswith("0.4."), reason="This reader survives the workbook.")
def test_a_workbook_that_aborts_its_reader_is_refused_by_every_way_in(one_server, tmp_path):
    session = one_server.create()
    for path in ("/v1/preview", f"{session.path}/import"):
        assert "reader crashed" in problem(one_server.http.post(path, content=ABORTS), 422, "unreadable_file")
    assert ok(session.post("import", content=CONTAINERS["xlsx"]))["accepted"] == 4
    (file := tmp_path / "runs.xlsx").write_bytes(ABORTS)
    done = pickbest("analyze", file, "--goal", "min")
    assert (done.exit_code, "runs.xlsx: its reader crashed" in " ".join(done.output.split())) == (1, True)
    with pytest.raises(package.PickbestError, match="reader crashed"):
        package.analyze(file, goal="min")


@pytest.mark.parametrize("name", some_quickly(RESULTS))
def test_a_hostile_file_is_refused(one_server, name):
    problem(one_server.http.post("/v1/preview", content=RESULTS[name]()), 422, "unreadable_file")


@pytest.mark.reference
@pytest.mark.parametrize("name", ARCHIVES)
def test_a_hostile_archive_is_refused(one_server, name):
    problem(one_server.http.post(RESTORE, content=ARCHIVES[name](header(one_server))), 422, "invalid_archive")


def test_a_long_line_of_an_archive_is_tried_under_the_caps(one_server):
    archive = hostile_files.gzipped(header(one_server), b"\n[", *[b"[[[[]]]]," * 10**5] * 40, b"[]]")
    assert "damaged" in problem(one_server.http.post(RESTORE, content=archive), 422, "invalid_archive")


def test_a_member_that_understates_its_size_is_not_read_past_it():
    assert "CRC" in refusal(hostile_files.understated(hostile_files.xlsx(b" " * 10**6))).detail


def test_a_table_may_be_large_only_if_its_file_is():
    limits, rng = Settings(max_unpacked_bytes=4 * 10**6), random.Random(1)
    assert "for a file of its size" in refusal(gzip.compress(b"1\n" * 30_000), limits=limits).detail
    assert "for a file of its size" in refusal(gzip.compress(b"1\n" + b" " * 2 * 10**6), limits=limits).detail
    varied = gzip.compress(b"".join(b"%d\n" % rng.randrange(10) for _ in range(30_000)))
    assert read(varied, limits=limits)[0].how.values == 30_000


def test_the_files_of_a_request_share_their_time():
    limits = Limits(Settings())
    limits._seconds_left = 0.2

    def work_in_short_calls():
        for _ in range(2000):
            limits.call_capped(lambda reason: OverLimit("code", reason), sum, range(10**6))

    with pytest.raises(OverLimit, match="too long"):
        work_in_short_calls()
    assert values(CONTAINERS["ods"]) == VALUES


def test_a_small_file_that_holds_a_large_table_is_read_outside_the_server():
    def is_large(data):
        asking = routes._are_large([(None, data)], ReadOptions(), SimpleNamespace(settings=Settings()))
        with ThreadPoolExecutor(1) as thread:  # In this one, the browser's loop may be running.
            return thread.submit(asyncio.run, asking).result()

    assert [is_large(hostile_files.shared(b"x" * 10_000, cells)) for cells in (10, 100)] == [False, True]
