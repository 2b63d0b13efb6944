"""The floor: a bare FastAPI route that makes one durable insert through SQLAlchemy, on the same HTTP server."""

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


if __name__ == "__main__":
    results.create(engine)
    uvicorn.run(app, port=int(sys.argv[-1]), **UVICORN)
