"""A column's distinct values, as `where` and `split_by` know them, and their likely family."""

from itertools import islice

import polars as pl

from app.datasets.schemas import ColumnValue, FamilyOption
from app.datasets.tables import open_table
from app.errors import Invalid
from app.storage.db import Database
from app.web.paging import Paging
from transl2e.core.names import quote
from transl2e.design.classes import distinct
from transl2e.design.suiting import event_column, plain_order, suited
from transl2e.engine.families import FAMILIES
from transl2e.engine.families.base import Categorical
from transl2e.engine.registry import FAMILY_KINDS
from transl2e.schemas.base import Page
from transl2e.tables.grouping import split_rows
from transl2e.tables.table import Part
from transl2e.tables.variables import Cohorts

MOST_VALUES = 100_000


def page_of_values(
    db: Database, *, dataset_id: str, column: str, paging: Paging
) -> Page[ColumnValue]:
    table = open_table(db, dataset_id=dataset_id)
    found = table.require(column)
    cells = table.cells(found)
    series = pl.Series(cells.numbers, nan_to_null=True) if cells.text is None else cells.text
    if series.drop_nulls().n_unique() > MOST_VALUES:
        raise Invalid(
            "too_many_values",
            f"Column {quote(found.name)} has more than {MOST_VALUES:,} different values, which is "
            "too many to list. Choose a column that names groups of rows.",
        )
    groups = split_rows(table, found.name)
    wanted = islice(groups.items(), paging.offset, paging.offset + paging.limit)
    items = [ColumnValue(value=value, n_rows=len(rows)) for value, rows in wanted]
    return Page(items=items, total=len(groups))


def families_for(db: Database, *, dataset_id: str, column: str) -> list[FamilyOption]:
    table = open_table(db, dataset_id=dataset_id)
    parts, name = [Part.whole(table)], table.require(column).name
    likely, variable = suited(parts, name)[0], Cohorts(parts).variable(name)
    names = distinct(variable, checked=False)[0] if variable.type == "text" else []
    return [
        FamilyOption(
            name=family.name,
            label=FAMILY_KINDS[family.name].noun.capitalize(),
            example=family.wording.example,
            classes=family.classes,
            likely=family is likely,
            fields=family.fields,
            event=event_column(parts, name) if "event" in family.fields else None,
            levels=(plain_order(names) or names)
            if isinstance(family, Categorical) and family.ordered and 0 < len(names) <= family.most
            else None,
        )
        for family in FAMILIES.values()
    ]
