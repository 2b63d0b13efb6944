"""How every list route pages."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, Generic, TypeVar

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


Paging = Annotated[PageQuery, Query()]
