"""Times are seconds since 1970. JSON is kept as text."""

import sqlalchemy as sa

from app.storage.database import metadata

evaluations = sa.Table(
    "evaluations",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("uid", sa.Text, nullable=False, unique=True),
    sa.Column("project_id", sa.ForeignKey("projects.id", ondelete="CASCADE"), nullable=False, index=True),
    sa.Column("created_by", sa.ForeignKey("users.id"), nullable=False),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("finished_at", sa.Double),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("label", sa.Text, nullable=False),
    # Of a plan: the session that it is for, and the accepted probability of a bad selection.
    sa.Column("session_name", sa.Text),
    sa.Column("alpha", sa.Double),
    sa.Column("spec", sa.Text, nullable=False),
    sa.Column("work", sa.Double, nullable=False),
    sa.Column("status", sa.Text, nullable=False, index=True),
    sa.Column("progress", sa.Double, nullable=False),
    # A runner's lease, and how many runners have taken the job and neither ended it nor given it back.
    sa.Column("holder", sa.Text),
    sa.Column("held_until", sa.Double, nullable=False),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("outcome", sa.Text),
    sa.Column("error", sa.Text),
    sqlite_autoincrement=True,
)

# The cells that an unfinished evaluation has measured, from which another runner goes on.
checkpoints = sa.Table(
    "checkpoints",
    metadata,
    sa.Column("evaluation_id", sa.ForeignKey("evaluations.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("cell", sa.Integer, primary_key=True),
    sa.Column("measurement", sa.Text, nullable=False),
)
