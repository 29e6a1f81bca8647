"""The filters that several lists take."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import Depends, Query
from sqlalchemy import Select, select

NameQuery = Annotated[str | None, Query(max_length=200, description="Its whole name, exactly.")]
DatasetQuery = Annotated[
    str | None,
    Query(
        max_length=200, description="The id of a dataset, or of a summary, that it was made from."
    ),
]
# A day within the calendar's ends, so that a change of zone cannot leave it.
_FIRST, _LAST = datetime(1, 1, 2, tzinfo=UTC), datetime(9999, 12, 30, tzinfo=UTC)


@dataclass(frozen=True)
class Age:
    before: datetime | None = None
    after: datetime | None = None

    def newest_first(self, table: Any) -> Select[Any]:
        """The rows of that age, of a table with an `id` and a `created_at`."""
        query = select(table).order_by(table.created_at.desc(), table.id.desc())
        if self.before is not None:
            query = query.where(table.created_at < self.before)
        if self.after is not None:
            query = query.where(table.created_at > self.after)
        return query


async def _age(
    created_before: Annotated[
        datetime | None, Query(description="A date or a time, in UTC unless it has a zone.")
    ] = None,
    created_after: Annotated[datetime | None, Query(description="The same.")] = None,
) -> Age:
    return Age(*(each and _aware(each) for each in (created_before, created_after)))


def _aware(moment: datetime) -> datetime:
    return min(max(moment.replace(tzinfo=moment.tzinfo or UTC), _FIRST), _LAST)


AgeDep = Annotated[Age, Depends(_age)]
