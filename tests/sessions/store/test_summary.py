import numpy as np
import pytest
import sqlalchemy as sa
from fastapi.testclient import TestClient

from app.errors import ApiError
from app.main import create_app
from app.sessions.store.records import Records
from app.sessions.store.summary import RunningSummary
from app.settings import Settings
from app.storage.database import Database
from app.storage.fast_statements import Insert, Statement
from tests.cases import names, simulator, table, terms
from tests.helpers import make
from tests.servers import TOKEN, Server, problem, result


def test_damaged_or_newer_state_is_an_error():
    blob = RunningSummary.starting(make(2, **terms("kn", None, 2)).start(np.array([1]))).encode()
    assert RunningSummary.decode(blob).encode() == blob
    for broken, hint in [
        (b"", "damaged"),
        (blob[:-1], "damaged"),
        (blob[:-1] + b"\1", "damaged"),
        (b"PBS\2" + blob[4:], "newer"),
    ]:
        with pytest.raises(ApiError, match=hint):
            RunningSummary.decode(broken)


def test_a_session_with_damaged_state_does_not_start_afresh(server):
    session = server.create()
    database = Database(Settings(database_url=server.database_url))
    with database.write() as connection:
        connection.execute(
            sa.text("UPDATE sessions SET progress = :junk WHERE uid = :id"), {"junk": b"?", "id": session.id}
        )
    database.engine.dispose()
    problem(session.post("next"), 500, "state_unreadable")
    assert server.http.delete(session.path).status_code == 204


@pytest.mark.parametrize("procedure", [{"name": "ll"}, {"name": "kn++", "delta": 1e-4, "stage_size": 1}])
def test_a_step_does_the_same_work_after_a_long_history(new_database, tmp_path, monkeypatch, procedure):
    """Counts statements, rows read and bytes of state. `benchmarks/service.py` measures the time."""
    statements, rows, select = [], [], Records._select
    monkeypatch.setattr(Records, "_select", lambda *a, **k: rows.extend(found := select(*a, **k)) or found)
    for kind, name in [(Statement, "rows"), (Statement, "run"), (Insert, "run")]:
        method = getattr(kind, name)
        monkeypatch.setattr(kind, name, lambda *a, method=method: statements.extend(a[2:] * bool(a[2])) or method(*a))
    app = create_app(Settings(database_url=new_database(), admin_token=TOKEN, data_dir=tmp_path))
    server, simulate = Server(tmp_path), simulator(table(1, [0, 0]))
    with TestClient(app, headers=dict(server.http.headers)) as server.http:
        sa.event.listen(app.state.database.engine, "before_cursor_execute", lambda *call: statements.append(call[2]))
        work = []
        for length in (20, 2000):
            session = server.create(systems=names(2), procedure=procedure, budget=10**6)
            history = [{"system": system, "replication": r} for system in names(2) for r in range(1, length + 1)]
            session.tell(*(item | simulate(item) for item in history))
            session.tell(*(result("s1", length + 2 + r, 0.0) for r in range(length)))  # These wait behind a gap.
            session.take(2)
            statements.clear(), rows.clear()
            session.tell(result("s0", length + 1, 0.0), next=1)
            work.append((len(statements), len(rows)))
    assert work[1][0] <= work[0][0] <= 14
    assert work[1][1] <= 40
