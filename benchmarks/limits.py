"""How quickly a request past each limit is refused, by a server whose memory is capped at 1 GB."""

import io
import json
import resource
import time
import zipfile
from collections.abc import Iterator

from harness import PROCEDURES, SESSIONS, Server, databases, heading, row, server

_CAP, _FULL = 10**9, 32 * 2**20 - 200


def _bomb() -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as book, book.open("xl/worksheets/sheet1.xml", "w") as sheet:
        for _ in range(1500):
            sheet.write(b" " * 2**20)
    return file.getvalue()


def _filled(opening: str, item: str, closing: str, size: int = _FULL) -> str:
    return opening + ",".join([item] * (size // (len(item) + 1))) + closing


def cases(ours: Server) -> Iterator[tuple[str, str, str | bytes]]:
    session = ours.session(PROCEDURES["auto"], observations=0)
    tell, base = f"{session}/observations", {"name": "x", "goal": "max", "systems": [1, 2], **PROCEDURES["auto"]}

    def defined(**change: object) -> str:
        return json.dumps(base | change)

    yield "A body of 64 MiB", tell, b" " * 2**26
    yield "Nesting 1,000,000 deep", tell, "[" * 10**6
    yield "10,001 observations", tell, json.dumps([{"system": 1, "value": 1}] * 10_001)
    yield "190,000 observations", tell, json.dumps([{"system": 1, "value": 1}] * 190_000)
    yield "32 MiB of observations", tell, _filled("[", '{"system":1,"value":1}', "]")
    yield "32 MiB of empty lists", tell, _filled("[", "[]", "]")
    yield "`count`", f"{session}/next", '{"count": 1000000000}'
    yield "1,000,000 systems", SESSIONS, defined(systems=list(range(10**6)))
    yield "Pairwise systems", SESSIONS, defined(systems=list(range(10_000)), procedure={"name": "kn", "delta": 1})
    yield "Pairwise values", SESSIONS, defined(procedure={"name": "kn", "delta": 1, "n0": 10**6})
    yield "Replications", SESSIONS, defined(budget=10**12)
    yield "A value", tell, '{"system": 1, "value": 1e101}'
    yield "A name of 30 MB", SESSIONS, defined(name="x" * 30_000_000)
    yield "`params` of 30 MB", SESSIONS, defined(systems=[1, {"name": 2, "params": {"x": "x" * 30_000_000}}])
    yield "500,000 metrics", tell, json.dumps({"system": 1, "value": 1, "metrics": dict.fromkeys(range(500_000), 1)})
    yield "A workbook that unpacks to 1.5 GiB", f"{session}/import", _bomb()
    lab = {"problems": [{"name": "rpi", "k": 1000}] * 200, "candidates": [PROCEDURES["auto"]] * 10}
    yield "An evaluation's work", "/v1/projects/default/evaluations", json.dumps(lab)


if __name__ == "__main__":
    with databases("sqlite") as new_database, server(new_database()) as ours:
        resource.prlimit(ours.pid, resource.RLIMIT_DATA, (_CAP, _CAP))
        heading("Request", "Status", "Code", "Time")
        for what, path, body in cases(ours):
            began = time.perf_counter()
            reply = ours.http.post(path, content=body)
            row(what, reply.status_code, reply.json().get("code"), f"{time.perf_counter() - began:.2f} s")
        print(f"\nThe server's peak memory: {ours.megabytes('VmHWM'):.0f} MB.")
