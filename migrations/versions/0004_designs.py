"""Designs that are run outside the race"""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "designs",
        sa.Column("session_id", sa.Integer(), nullable=False),
        sa.Column("design", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("params", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["session_id"], ["sessions.id"], name=op.f("fk_designs_session_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("session_id", "design", name=op.f("pk_designs")),
        sa.UniqueConstraint("session_id", "name", name=op.f("uq_designs_session_id_name")),
    )
