"""Finds the project that a path names."""

import sqlalchemy as sa

from app.accounts.tables import projects
from app.errors import NotFound, quoted
from app.web.fields import is_slug


def find_project(connection: sa.Connection, name: str, lock: bool = False) -> int:
    """Return its id. The lock keeps out others who take it, and nobody else."""
    query = sa.select(projects.c.id).where(projects.c.name == name)
    found = connection.scalar(query.with_for_update(key_share=True) if lock else query) if is_slug(name) else None
    if found is None:
        raise NotFound("project_not_found", f"There is no project {quoted(name)}. A new server has 'default'.")
    return found
