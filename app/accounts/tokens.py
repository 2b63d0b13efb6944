"""Bearer tokens. Only their digests are stored."""

import hashlib
import secrets
from dataclasses import dataclass

import sqlalchemy as sa

from app.accounts.tables import tokens
from app.database import Database
from app.errors import Unauthenticated

_LOOK_UP = sa.select(tokens.c.user_id).where(tokens.c.digest == sa.bindparam("digest"))


@dataclass(frozen=True)
class Caller:
    user_id: int


def new_token() -> str:
    return "pb_" + secrets.token_urlsafe(32)


def digest(token: str) -> bytes:
    """A token has 256 random bits, so a slow password hash would add nothing."""
    return hashlib.sha256(token.encode()).digest()


def authenticate(database: Database, token: str | None) -> Caller:
    if not token:
        raise Unauthenticated(
            "token_missing",
            "Send the header `Authorization: Bearer TOKEN`. On the server, `pickbest token` prints one.",
        )
    with database.read() as connection:
        row = connection.execute(_LOOK_UP, {"digest": digest(token)}).first()
    if row is None:
        raise Unauthenticated("token_invalid", "This server does not know the token. Check it, and the server's URL.")
    return Caller(row.user_id)
