"""`Idempotency-Key`: a repeated POST gets its first reply, which is stored in the transaction that made it."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass

import sqlalchemy as sa
from fastapi import Response
from pydantic import BaseModel

from app.errors import Conflict
from app.storage.database import Now, metadata
from app.storage.fast_statements import Statement

replies = sa.Table(
    "idempotent_replies",
    metadata,
    sa.Column("key_digest", sa.LargeBinary, primary_key=True),
    sa.Column("request_digest", sa.LargeBinary, nullable=False),
    sa.Column("status", sa.Integer, nullable=False),
    sa.Column("body", sa.LargeBinary, nullable=False),
    sa.Column("created_at", sa.Double, nullable=False, index=True),
)

_FIND = Statement(sa.select(replies).where(replies.c.key_digest == sa.bindparam("key")))
_KEEP = Statement(replies.insert().values(created_at=Now()), ["key_digest", "request_digest", "status", "body"])
_PRUNE_ONE_IN, _PRUNE_AT_MOST = 64, 1000


def reply(document: BaseModel, status: int = 200) -> Response:
    return Response(document.model_dump_json(), status, media_type="application/json")


@dataclass(frozen=True)
class Idempotency:
    """One request's key, if it has one."""

    key: str | None
    caller: int
    target: str
    body: bytes
    keep_seconds: float

    def _digest(self, scope: str) -> bytes:
        return hashlib.sha256(repr((self.caller, scope, self.target, self.key)).encode()).digest()

    def first_reply(self, connection: sa.Connection, scope: str) -> Response | None:
        if not self.key or not (first := _FIND.first(connection, {"key": self._digest(scope)})):
            return None
        if first.request_digest != hashlib.sha256(self.body).digest():
            detail = "This Idempotency-Key was used with another body. Give each new request a new key."
            raise Conflict("idempotency_key_reused", detail, "Idempotency-Key")
        return Response(first.body, first.status, {"Idempotent-Replayed": "true"}, "application/json")

    def once(self, connection: sa.Connection, scope: str, act: Callable[[], Response]) -> Response:
        """Act, or replay. The caller holds the lock on `scope`, so two requests with one key cannot both act."""
        if first := self.first_reply(connection, scope):
            return first
        self.keep(connection, scope, response := act())
        return response

    def keep(self, connection: sa.Connection, scope: str, response: Response) -> None:
        if not self.key:
            return
        key, request = self._digest(scope), hashlib.sha256(self.body).digest()
        kept = {"key_digest": key, "request_digest": request, "status": response.status_code, "body": response.body}
        _KEEP.run(connection, [kept])
        if key[0] % _PRUNE_ONE_IN == 0:
            self._prune(connection)

    def _prune(self, connection: sa.Connection) -> None:
        cutoff = connection.execute(sa.select(Now())).scalar_one() - self.keep_seconds
        old = sa.select(replies.c.key_digest).where(replies.c.created_at < cutoff).limit(_PRUNE_AT_MOST)
        connection.execute(replies.delete().where(replies.c.key_digest.in_(old.with_for_update(skip_locked=True))))
