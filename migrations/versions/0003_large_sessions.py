"""Large sessions"""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def _of_session(table: str) -> sa.ForeignKeyConstraint:
    name = op.f(f"fk_{table}_session_id")
    return sa.ForeignKeyConstraint(["session_id"], ["sessions.id"], name=name, ondelete="CASCADE")


def upgrade() -> None:
    op.create_table(
        "summary_parts",
        sa.Column("session_id", sa.Integer(), nullable=False),
        sa.Column("number", sa.Integer(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        _of_session("summary_parts"),
        sa.PrimaryKeyConstraint("session_id", "number", name=op.f("pk_summary_parts")),
    )
    op.create_table(
        "grids",
        sa.Column("session_id", sa.Integer(), nullable=False),
        sa.Column("factors", sa.Text(), nullable=False),
        _of_session("grids"),
        sa.PrimaryKeyConstraint("session_id", name=op.f("pk_grids")),
    )
    if op.get_bind().dialect.name == "postgresql":  # Trying to compress them takes longer than writing them.
        op.execute("ALTER TABLE summary_parts ALTER COLUMN content SET STORAGE EXTERNAL")
