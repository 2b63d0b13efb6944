"""The floor: bare FastAPI routes that make one durable insert through SQLAlchemy, on the same HTTP server."""

import os
import sys
from typing import Any

import sqlalchemy as sa
import uvicorn
from fastapi import FastAPI

from app.cli.server import UVICORN

engine = sa.create_engine(os.environ["PICKBEST_DATABASE_URL"])
results = sa.Table(
    "results", sa.MetaData(), sa.Column("id", sa.Integer, primary_key=True), sa.Column("value", sa.Double)
)
batches = sa.Table(
    "batches",
    results.metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("system", sa.Text),
    sa.Column("replication", sa.Integer),
    sa.Column("value", sa.Double),
)
app = FastAPI()


@sa.event.listens_for(engine, "connect")
def durable(connection: Any, _: object) -> None:
    if engine.name == "sqlite":
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")


@app.post("/observations")
def tell(body: dict[str, Any]) -> dict[str, Any]:
    with engine.begin() as connection:
        connection.execute(results.insert(), {"value": sum(result["value"] for result in body["observations"])})
    return {"action": "sample", "accepted": 1, "assignments": [{"system": "a", "replication": 1}]}


@app.post("/bulk/observations")
def tell_many(body: dict[str, Any]) -> dict[str, Any]:
    """A row for each observation. It hands out nothing."""
    with engine.begin() as connection:
        connection.execute(batches.insert(), body["observations"])
    return {"action": "sample", "accepted": len(body["observations"]), "assignments": []}


if __name__ == "__main__":
    results.metadata.create_all(engine)
    uvicorn.run(app, port=int(sys.argv[-1]), **UVICORN)
