"""Rows that are inserted from columns."""

import numpy as np
import sqlalchemy as sa

from app.settings import Settings
from app.storage.database import Database
from app.storage.fast_statements import Insert

TABLE = sa.Table(
    "columns",
    sa.MetaData(),
    sa.Column("batch", sa.Integer),
    sa.Column("number", sa.Integer),
    sa.Column("note", sa.Text),
    sa.Column("value", sa.Double),
    sa.Column("blank", sa.Text),
)


def test_any_number_of_rows_arrives_whole_and_to_the_last_bit(new_database):
    database, expected = Database(Settings(database_url=new_database())), []
    with database.write() as connection:
        TABLE.create(connection)
        for count in (0, 1, 9, 10, 80, 89, 20_003):
            values, notes = (
                np.random.default_rng(count).normal(size=count),
                [f"'{i}" if i % 2 else None for i in range(count)],
            )
            given = {"blank": None, "value": values, "batch": count, "note": notes, "number": np.arange(count)}
            Insert(TABLE).columns(connection, count, given)
            expected += [(count, i, notes[i], values[i], None) for i in range(count)]
    with database.read() as connection:
        assert connection.execute(TABLE.select().order_by("batch", "number")).all() == expected
    database.engine.dispose()
