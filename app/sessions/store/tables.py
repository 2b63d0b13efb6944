"""Times are seconds since 1970. JSON is kept as text.

`system` is a system's position in its session, from 0. In a run outside the race, it is minus a design's number.
"""

import sqlalchemy as sa

from app.storage.database import metadata


def _of_session() -> sa.Column[int]:
    return sa.Column("session_id", sa.Integer, sa.ForeignKey("sessions.id", ondelete="CASCADE"), primary_key=True)


sessions = sa.Table(
    "sessions",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("uid", sa.Text, nullable=False, unique=True),
    sa.Column("project_id", sa.ForeignKey("projects.id"), nullable=False),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("created_by", sa.ForeignKey("users.id"), nullable=False),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("updated_at", sa.Double, nullable=False),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("archived", sa.Boolean, nullable=False),
    # Copies for the list of sessions, which would otherwise have to load each.
    sa.Column("procedure", sa.Text, nullable=False),
    sa.Column("search_text", sa.Text, nullable=False),
    sa.Column("headline", sa.Text, nullable=False),
    # A new random number whenever the definition or the systems change, since processes cache them.
    sa.Column("revision", sa.BigInteger, nullable=False),
    # Of the definition as first sent, which workers may go on sending after it has been changed.
    sa.Column("fingerprint", sa.Text, nullable=False),
    sa.Column("definition", sa.Text, nullable=False),
    # The running statistics and counts, as `summaries` writes them.
    sa.Column("progress", sa.LargeBinary, nullable=False),
    sa.UniqueConstraint("project_id", "name"),
    sqlite_autoincrement=True,
)

summary_parts = sa.Table(
    "summary_parts",
    metadata,
    _of_session(),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("content", sa.LargeBinary, nullable=False),
)

# Its systems come first, and have no rows of their own.
grids = sa.Table("grids", metadata, _of_session(), sa.Column("factors", sa.Text, nullable=False))

systems = sa.Table(
    "systems",
    metadata,
    _of_session(),
    sa.Column("system", sa.Integer, primary_key=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("params", sa.Text, nullable=False),
    sa.Column("stream", sa.Integer, nullable=False),
)

# What has been run outside the race, numbered from 1. A design may have the name of a system, or be none of them.
designs = sa.Table(
    "designs",
    metadata,
    _of_session(),
    sa.Column("design", sa.Integer, primary_key=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("params", sa.Text, nullable=False),
    sa.UniqueConstraint("session_id", "name"),
)

observations = sa.Table(
    "observations",
    metadata,
    _of_session(),
    sa.Column("system", sa.Integer, primary_key=True),
    sa.Column("replication", sa.Integer, primary_key=True),
    # The order of arrival within the session, from 1.
    sa.Column("sequence", sa.Integer, nullable=False),
    sa.Column("value", sa.Double, nullable=False),
    sa.Column("metrics", sa.Text),
    sa.Column("seed", sa.BigInteger),
    sa.Column("worker", sa.Text),
    sa.Column("user_name", sa.Text),
    # Whether its sender gave the number, or the service chose it.
    sa.Column("numbered", sa.Boolean, nullable=False),
    sa.Column("reassigned", sa.Boolean, nullable=False),
    sa.Column("received_at", sa.Double, nullable=False),
    sa.UniqueConstraint("session_id", "sequence"),
    sqlite_with_rowid=False,
)

# A row per replication that has been assigned or has failed, until its result arrives.
leases = sa.Table(
    "leases",
    metadata,
    _of_session(),
    sa.Column("system", sa.Integer, primary_key=True),
    sa.Column("replication", sa.Integer, primary_key=True),
    sa.Column("seed", sa.Integer, nullable=False),
    sa.Column("worker", sa.Text),
    # 0 after a failure: nobody holds it.
    sa.Column("expires_at", sa.Double, nullable=False),
    sa.Column("times_assigned", sa.Integer, nullable=False),
    sa.Column("failures", sa.Integer, nullable=False),
    sqlite_with_rowid=False,
)

tags = sa.Table("tags", metadata, _of_session(), sa.Column("tag", sa.Text, primary_key=True))

events = sa.Table(
    "events",
    metadata,
    sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
    sa.Column("session_id", sa.ForeignKey("sessions.id", ondelete="CASCADE"), nullable=False),
    sa.Column("at", sa.Double, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("user_name", sa.Text),
    sa.Column("observations_used", sa.Integer, nullable=False),
    sa.Column("detail", sa.Text, nullable=False),
    sa.Index(None, "session_id", "id"),
)

trace = sa.Table(
    "trace",
    metadata,
    _of_session(),
    sa.Column("observations_used", sa.Integer, primary_key=True),
    sa.Column("at", sa.Double, nullable=False),
    sa.Column("contenders", sa.Integer, nullable=False),
    sa.Column("pcs", sa.Double),
    sa.Column("pgs", sa.Double),
    sa.Column("eoc", sa.Double),
)

workers = sa.Table(
    "workers",
    metadata,
    _of_session(),
    # Empty for all that gave no name.
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("observations", sa.Integer, nullable=False),
    sa.Column("failures", sa.Integer, nullable=False),
    sa.Column("last_seen", sa.Double, nullable=False),
)

# The digest of each imported file's contents as they were read, so that it counts once.
imports = sa.Table("imports", metadata, _of_session(), sa.Column("digest", sa.Text, primary_key=True))
