"""Summaries in Python: a source makes one of its frame, and the lead fits with them."""

import os
from collections.abc import Iterator, Mapping, ValuesView
from pathlib import Path
from typing import Any

from transl2e.design.summarised import Lent
from transl2e.estimators.fitted import File
from transl2e.estimators.frames import as_frame, read_frame
from transl2e.estimators.telling import InvalidInput, refusing, tell
from transl2e.schemas.summaries import FEWEST_ROWS
from transl2e.summaries.files import check_follows, read_plan, read_summary
from transl2e.summaries.sending import SourceSummary
from transl2e.tables.options import NO_LIMITS, ReadOptions
from transl2e.tables.reader import read_table


def summarise(
    plan: File | bytes,
    table: Any,
    *,
    name: str,
    fewest_rows: int = FEWEST_ROWS,
    column_types: Mapping[str, str] | None = None,
) -> SourceSummary:
    """Sums up a source's rows by the lead's plan, which is given as its path or its bytes.

    `table` is a frame or a file's path. It has the plan's columns and its response, by name. No
    number in the summary rests on fewer than `fewest_rows` rows.
    """
    with refusing():
        planned = read_plan(*_content(plan, "plan"))
        if isinstance(table, bytes | str | os.PathLike):
            data, label = _content(table, "table")
            types = [f"{column}:{kind}" for column, kind in (column_types or {}).items()]
            options = ReadOptions.model_validate({"column_type": types})
            reading = read_table(data, name=label, options=options, limits=NO_LIMITS)
        else:
            reading = read_frame(as_frame(table)[0], types=column_types)
        made = SourceSummary.of(planned, reading, name=name, fewest=fewest_rows)
    tell(made.warnings, depth=1)
    return made


def lent_of(plan: Any, summaries: Any) -> list[Lent]:
    several = isinstance(summaries, list | tuple | set | Iterator | ValuesView)
    given = [*summaries] if several else [summaries]
    if summaries is None or not given:
        return []
    if plan is None:
        raise InvalidInput(
            "invalid_request",
            "plan: give the plan that the summaries follow, as `plan()` returned or wrote it.",
        )
    planned = read_plan(*_content(plan, "plan"))
    files = [read_summary(*_content(each, "summaries")) for each in given]
    for file in files:
        check_follows(file, planned)
    return [Lent(file.name, file, planned) for file in files]


def _content(given: Any, parameter: str) -> tuple[bytes, str]:
    """With the name by which a fault is told."""
    if isinstance(given, SourceSummary):
        return given.content, given.name
    if isinstance(given, bytes):
        return given, ""
    if not isinstance(given, str | os.PathLike):
        raise InvalidInput(
            "invalid_request",
            f"{parameter}: give a file's path or its bytes, not a {type(given).__name__}.",
        )
    return Path(given).expanduser().read_bytes(), Path(given).name
