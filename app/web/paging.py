"""How every list route pages."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, Generic, TypeVar

import sqlalchemy as sa
from fastapi import Query
from pydantic import BaseModel, ConfigDict, Field

T = TypeVar("T")


class Page(BaseModel, Generic[T]):
    items: list[T]
    next_cursor: str | None = Field(description="Pass it as `cursor` for the next page; null on the last.")


class PageQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    limit: int = Field(1000, ge=1, le=10_000)
    cursor: str | None = Field(None, pattern=r"^[0-9]{0,18}$", description="The last page's `next_cursor`.")

    @property
    def after(self) -> int:
        return int(self.cursor or 0)

    def cut(self, rows: Sequence[Any], key: Callable[[Any], int]) -> tuple[Sequence[Any], str | None]:
        """Split rows, fetched with one more than `limit`, into this page and the next cursor."""
        page = rows[: self.limit]
        return page, str(key(page[-1])) if len(rows) > self.limit else None

    def fetch(
        self,
        connection: sa.Connection,
        select: sa.Select[*tuple[Any, ...]],
        key: sa.Column[int],
        item: Callable[[Any], T],
        newest_first: bool = False,
    ) -> Page[T]:
        """One page of a query, in the order of a unique, positive column that it selects."""
        if self.after:
            after = sa.literal(self.after, sa.BigInteger)
            select = select.where(key < after if newest_first else key > after)
        rows = connection.execute(select.order_by(key.desc() if newest_first else key).limit(self.limit + 1)).all()
        page, cursor = self.cut(rows, key=lambda row: getattr(row, key.name))
        return Page(items=[item(row) for row in page], next_cursor=cursor)


Paging = Annotated[PageQuery, Query()]
