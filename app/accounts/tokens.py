"""Bearer tokens. Only their digests are stored."""

import hashlib
import secrets
from typing import Any, Literal

import sqlalchemy as sa

from app.accounts.tables import tokens
from app.storage.database import Now, insert_one

Scope = Literal["user", "worker", "metrics", "link"]
"""A user's full rights; only ask and tell; only `/metrics`; or one exchange for a user token, to sign in."""

LINK_SECONDS = 3600
SIGNED_IN_SECONDS = 12 * 3600


def new_token() -> str:
    return "pb_" + secrets.token_urlsafe(32)


def digest(token: str) -> bytes:
    """A token has 256 random bits, so a slow password hash would add nothing."""
    return hashlib.sha256(token.encode()).digest()


def grant(connection: sa.Connection, token: str, user_id: int, name: str, scope: Scope = "user", **more: Any) -> int:
    """Store a token, with any further columns, and return its id."""
    columns = {"from_environment": False, "created_at": Now()} | more
    insert = tokens.insert().values(user_id=user_id, name=name, digest=digest(token), scope=scope, **columns)
    return insert_one(connection, insert)
