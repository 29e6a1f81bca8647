"""`limit` and `offset`, and the page of rows that they pick."""

from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, Query
from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session

MAX_LIMIT = 10_000
DEFAULT_LIMIT = 100


@dataclass(frozen=True)
class Paging:
    limit: int = DEFAULT_LIMIT
    offset: int = 0


async def _paging(
    limit: Annotated[
        int, Query(ge=0, le=MAX_LIMIT, description="The most items to return.")
    ] = DEFAULT_LIMIT,
    offset: Annotated[int, Query(ge=0, le=2**31 - 1, description="How many items to skip.")] = 0,
) -> Paging:
    return Paging(limit, offset)


PagingDep = Annotated[Paging, Depends(_paging)]


def fetch_page(session: Session, query: Select[Any], paging: Paging) -> tuple[list[Any], int]:
    """One page of an ordered query for a single entity, and how many rows the query has."""
    total = session.scalar(select(func.count()).select_from(query.order_by(None).subquery()))
    return list(session.scalars(query.limit(paging.limit).offset(paging.offset))), total or 0
