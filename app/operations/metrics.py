"""Prometheus metrics. Their labels are route patterns, so no name of a project or session shows."""

import os
from collections.abc import Iterator

import sqlalchemy as sa
from fastapi import APIRouter, Response
from prometheus_client import REGISTRY, CollectorRegistry, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from app.accounts.calls import Monitor
from app.errors import Forbidden, TooMany, Unauthenticated, Unavailable
from app.evaluations.tables import evaluations
from app.sessions.store.tables import sessions
from app.storage.database import Database
from app.web.problems import documented_errors

router = APIRouter(tags=["Health"], responses=documented_errors(Unauthenticated, Forbidden, TooMany, Unavailable))

REQUEST_SECONDS = Histogram(
    "pickbest_request_seconds",
    "The time that requests took.",
    ["method", "route", "status"],
    buckets=(0.002, 0.005, 0.01, 0.025, 0.1, 0.5, 2.5, 10, 60),
)


class _Stored(Collector):
    def __init__(self, database: Database) -> None:
        self._database = database

    def collect(self) -> Iterator[GaugeMetricFamily]:
        with self._database.read() as connection:
            for table in (sessions, evaluations):
                gauge = GaugeMetricFamily(f"pickbest_{table.name}", f"The {table.name} stored.", labels=["status"])
                for status, count in connection.execute(sa.select(table.c.status, sa.func.count()).group_by("status")):
                    gauge.add_metric([status], count)
                yield gauge


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def read_metrics(call: Monitor) -> Response:
    """For Prometheus, with a token of the scope `metrics` or an admin's."""
    several = "PROMETHEUS_MULTIPROC_DIR" in os.environ
    of_requests = MultiProcessCollector(CollectorRegistry()) if several else REGISTRY  # type: ignore[no-untyped-call]
    text = generate_latest(of_requests) + generate_latest(_Stored(call.database))
    return Response(text, media_type="text/plain; version=0.0.4")
