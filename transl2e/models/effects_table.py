"""A model's effects as CSV: a row for each slope, and one for each contrast."""

from transl2e.core.names import inert_cell, spell
from transl2e.schemas.models import Contrast, Effects, Estimate, Term

_NUMBERS = tuple(Estimate.model_fields)


def effects_csv(effects: Effects) -> str:
    classes = ["outcome", "against"] * any(each.outcome is not None for each in effects.columns)
    lines = [[*classes, "column", "term", "level", "reference", *_NUMBERS, "importance"]]
    for column in effects.columns:
        # What is left of a column with contrasts is any feature that marks its missing cells.
        own = len(column.contrasts) + (column.terms[0].name != column.column)
        terms = column.terms[own if column.contrasts else 0 :]
        for row in list[Contrast | Term]([*column.contrasts, *terms]):
            names = (
                ("", row.level, row.reference) if isinstance(row, Contrast) else (row.name, "", "")
            )
            numbers = *(getattr(row, name) for name in _NUMBERS), column.importance
            cells = ("" if each is None else repr(each) for each in numbers)
            whose = (spell(getattr(column, name)) for name in classes)
            lines.append([*map(inert_cell, (*whose, column.column, *names)), *cells])
    return "".join(f"{','.join(line)}\n" for line in lines)
