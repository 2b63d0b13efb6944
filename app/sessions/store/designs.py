"""A session's designs: what it runs outside the race."""

import json
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from app.sessions.store.tables import designs
from app.storage.fast_statements import Insert, Statement

_AT_ONCE = 500
_OF_SESSION = sa.select(*designs.c["design", "name", "params"]).where(designs.c.session_id == sa.bindparam("session"))
_NAMED = Statement(_OF_SESSION.where(designs.c.name == sa.bindparam("name")))
_NUMBERED = Statement(_OF_SESSION.where(designs.c.design == sa.bindparam("design")))
_ADD = Insert(designs)


class Design(NamedTuple):
    number: int
    name: str
    params: dict[str, Any]


class Designs:
    """It keeps those that it has read, for one request."""

    def __init__(self, connection: sa.Connection, session: int) -> None:
        self._connection, self._session = connection, session
        self._by_number, self._by_name = dict[int, Design](), dict[str, Design]()

    def _keep(self, rows: Iterable[Sequence[Any]]) -> None:
        for number, name, params in rows:
            self._by_number[number] = self._by_name[name] = Design(number, name, json.loads(params))

    def __getitem__(self, number: int) -> Design:
        if number not in self._by_number:
            self._keep(_NUMBERED.rows(self._connection, {"session": self._session, "design": number}))
        return self._by_number[number]

    def named(self, name: str) -> Design | None:
        if name not in self._by_name:
            self._keep(_NAMED.rows(self._connection, {"session": self._session, "name": name}))
        return self._by_name.get(name)

    def read(self, numbers: Collection[int]) -> None:
        """Fetch many in a few queries."""
        lacking = sorted(set(numbers) - self._by_number.keys())
        for start in range(0, len(lacking), _AT_ONCE):
            query = _OF_SESSION.where(designs.c.design.in_(lacking[start : start + _AT_ONCE]))
            self._keep(self._connection.execute(query, {"session": self._session}))

    def add(self, design: Design) -> None:
        _ADD.run(self._connection, [(self._session, design.number, design.name, json.dumps(design.params))])
        self._by_number[design.number] = self._by_name[design.name] = design
