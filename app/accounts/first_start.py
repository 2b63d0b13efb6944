"""The user `admin`, the project `default`, and the admin's token."""

import logging
import os
import tempfile
from pathlib import Path

import sqlalchemy as sa

from app.accounts.lookup import find_user
from app.accounts.tables import projects, tokens, users
from app.accounts.tokens import LINK_SECONDS, digest, grant, new_token
from app.settings import Settings
from app.storage.database import Now, insert_one

ADMIN, DEFAULT_PROJECT = "admin", "default"
_FIRST, _RECOVERED = "first start", "recovered"
_SHORTEST_SOUND_TOKEN = 16

logger = logging.getLogger(__name__)


def ensure_admin(connection: sa.Connection, settings: Settings) -> bool:
    """Create what is missing, and return whether the database was new. The caller keeps other processes out."""
    admin = connection.scalar(sa.select(users.c.id).where(users.c.name == ADMIN))
    first = admin is None
    if admin is None:
        insert = users.insert().values(name=ADMIN, is_admin=True, created_at=Now())
        admin = insert_one(connection, insert)
        connection.execute(projects.insert().values(name=DEFAULT_PROJECT, created_at=Now()))
    if settings.admin_token:
        token = settings.admin_token.get_secret_value()
        if len(token) < _SHORTEST_SOUND_TOKEN:
            logger.warning("PICKBEST_ADMIN_TOKEN is short enough to guess. Use 32 random characters or more.")
        # Changing the variable replaces the token that it gave before.
        connection.execute(tokens.delete().where(tokens.c.from_environment, tokens.c.digest != digest(token)))
        _grant(connection, admin, token, from_environment=True)
    elif first:
        # Databases that share a data folder share its token, since a new one would lock the admin out of the others.
        token = settings.local_token() or _write_token(settings.token_file, new_token())
        _grant(connection, admin, token, from_environment=False)
    return first


def recover_admin(connection: sa.Connection, settings: Settings) -> str:
    """Give the admin a new token in place of the one in the data folder, for someone with the server's shell."""
    lost = tokens.c.name.in_([_FIRST, _RECOVERED]) & tokens.c.expires_at.is_(None) & tokens.c.revoked_at.is_(None)
    connection.execute(tokens.update().where(lost).values(revoked_at=Now()))
    token = new_token()
    grant(connection, token, find_user(connection, ADMIN), _RECOVERED)
    return _write_token(settings.token_file, token)


def sign_in_link(connection: sa.Connection) -> str:
    """A token that signs the admin in once. It may end up in a log, which the admin token never does."""
    connection.execute(tokens.delete().where(tokens.c.scope == "link", tokens.c.expires_at < Now()))
    token = new_token()
    grant(connection, token, find_user(connection, ADMIN), "link", "link", expires_at=Now() + LINK_SECONDS)
    return token


def _grant(connection: sa.Connection, admin: int, token: str, from_environment: bool) -> None:
    if connection.scalar(sa.select(tokens.c.id).where(tokens.c.digest == digest(token))) is None:
        name = "PICKBEST_ADMIN_TOKEN" if from_environment else _FIRST
        grant(connection, token, admin, name, from_environment=from_environment)


def _write_token(path: Path, token: str) -> str:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    handle, temporary = tempfile.mkstemp(dir=path.parent)  # Only its owner can read such a file.
    with os.fdopen(handle, "w", encoding="ascii") as file:
        file.write(token + "\n")
        file.flush()
        os.fsync(handle)
    Path(temporary).replace(path)
    return token
