"""Which columns become features."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.core.names import name_words, natural_key, quote, quote_all
from transl2e.core.notices import Notice, gathered
from transl2e.core.problems import Invalid
from transl2e.tables.table import Column, Part, TableRows
from transl2e.tables.variables import Cohorts, Variable

_IDENTIFIER = re.compile(
    r"id .*|(.* )?([pu]?id|[gu]uid|identifier|key|code|index|idx|no|nr|number|#|fips|zip|mrn|ssn)"
    r"|order|row ?(num|names?)?|record|obs|observation|case|subject|patient|participant|sample"
    r"|serial|seqn?|(row|user|patient|subject|customer|geo)id|zipcode"
)
"""Matches a name's words, in lower case."""
_EITHER = re.compile(r".+ (index|no|nr|number|#)")
"""A count or a score may be called so too."""
_NUMBERED = re.compile(
    r"(.* )?(row|record|patient|subject|participant|case|sample|serial|id|order|invoice|account|"
    r"customer|client|student|employee|member|phone|ticket|reference|ref|chart|hospital|study|lot|"
    r"batch|item|part|policy|claim|registration|security|card|file|line|entry) \S+"
)
_REASONS = {
    "row_label_column": "it labels the rows",
    "date_column": "it holds dates",
    "mostly_missing_column": "most of its cells are missing",
    "constant_column": "it is constant",
    "identifier_column": "it looks like an identifier",
}
_REMEDY = "To use it all the same, name it in `features`, or fit `auto` with `missing` at `impute`"
_MOST_NAMED, _FEWEST_RECORDED = 50, 30
FOR_WANT_OF_ROWS = "constant_column", "identifier_column"


def named_features(parts: Sequence[Part], names: Sequence[str]) -> list[str]:
    """`names` as the target spells them, once they are known to be fit for use."""
    cohorts = Cohorts(parts)
    columns = [cohorts.target.require(name) for name in names]
    for column, times in Counter(columns).items():
        if times > 1:
            raise Invalid(
                "repeated_feature", f"The feature {quote(column.name)} is listed more than once."
            )
        if column.row_labels:
            raise Invalid(
                "row_label_feature",
                f"Column {quote(column.name)} labels the rows, so it cannot be a feature. If it "
                "holds data, upload the file with the option row_labels=false.",
            )
    return [column.name for column in columns]


def check_features(parts: Sequence[Part], features: Sequence[str]) -> None:
    """Refuse a stray word, an infinity or an ambiguous date in the rows that would be fitted."""
    for variable in map(Cohorts(parts).feature, features):
        if variable.suspect:
            variable.numbers()


def choose_features(
    parts: Sequence[Part],
    *,
    leave_out: Collection[str],
    keep: Collection[str] = (),
    partial: bool = False,
    every: bool = False,
    varied: Collection[str] = (),
) -> tuple[list[str], list[Notice]]:
    """The target's columns that can help, in an order that no file's layout affects.

    With `partial`, a column need not have been recorded in every source. With `every`, all the
    cohorts together are a target, and so is each one that is large enough to learn an effect from.
    Those that are `varied` in a summary may be constant in the rows, or seldom repeat.
    """
    cohorts = Cohorts(parts)
    target, own = cohorts.target, cohorts.spans[:1]
    if every:
        own = [slice(None), *(s for s in cohorts.spans if s.stop - s.start >= _FEWEST_RECORDED)]
    unwanted = {column.name for name in leave_out if (column := target.find(name))}
    kept = set(named_features(parts, list({target.require(name).name: None for name in keep})))
    candidates = [column for column in target.columns if column.name not in unwanted]
    _require_overlap(cohorts, [column.name for column in candidates if not column.row_labels])

    chosen = []
    dropped: dict[tuple[str, str], list[str]] = {}
    for column in candidates:
        if column.name in kept:
            flaw = None
        elif column.row_labels:
            flaw = "row_label_column", _REASONS["row_label_column"]
        else:
            flaw = _reason(cohorts.feature(column.name), cohorts, own, partial=partial)
        if flaw is None or (flaw[0] in FOR_WANT_OF_ROWS and column.name in varied):
            chosen.append(column.name)
        else:
            dropped.setdefault(flaw, []).append(column.name)
    warnings = gathered(
        _left_out(code, reason, sorted(names, key=natural_key))
        for (code, reason), names in sorted(dropped.items())
    )
    return sorted(chosen, key=natural_key), warnings


def undecided_columns(parts: Sequence[Part], leave_out: Collection[str]) -> list[str]:
    """Those that more rows could make features of: constants, and text that seldom repeats."""
    cohorts = Cohorts(parts)
    unwanted = {column.name for name in leave_out if (column := cohorts.target.find(name))}
    others = (c for c in cohorts.target.columns if c.name not in unwanted and not c.row_labels)
    return [
        each.name
        for each in map(cohorts.feature, (column.name for column in others))
        if not named_as_identifier(each)
        and _flaw(each, cohorts, [slice(None)], partial=True) in FOR_WANT_OF_ROWS
        and (each.type != "text" or _repeats(*each.levels()))
    ]


def _repeats(names: Sequence[str], codes: Ints) -> bool:
    return len(names) < int(np.count_nonzero(codes >= 0))


def identifies(part: Part, name: str) -> bool:
    cohorts = Cohorts([part])
    return _flaw(cohorts.feature(name), cohorts, [slice(None)], partial=True) == "identifier_column"


def _reason(
    variable: Variable, cohorts: Cohorts, targets: list[slice], *, partial: bool
) -> tuple[str, str] | None:
    """The code of the warning that leaves the column out, and its words."""
    if not partial and (tables := cohorts.lacking(variable.name)):
        sources = quote_all(sorted(table.name for table in tables))
        return "missing_column", f"it is not in the source {sources}. {_REMEDY}"
    code = _flaw(variable, cohorts, targets, partial=partial)
    if code == "mostly_missing_column" and _flaw(variable, cohorts, targets, partial=True) is None:
        return code, f"{_REASONS[code]}, though the target has it. {_REMEDY}"
    return None if code is None else (code, _REASONS[code])


def _require_overlap(cohorts: Cohorts, names: list[str]) -> None:
    for pool in cohorts.pools:
        if names and not any(pool.table.find(name) for name in names):
            raise Invalid(
                "no_shared_features",
                f"The source {pool.table.label} shares no feature with the target, which has "
                f"{quote_all(names)}. Columns are matched by name: rename them, or leave that "
                "source out.",
            )


def _left_out(code: str, reason: str, names: list[str]) -> Notice:
    if len(names) == 1:
        return Notice(code, f"Column {quote(names[0])} was left out: {reason}.")
    return Notice(code, f"Each of {quote_all(names, _MOST_NAMED)} was left out: {reason}.")


def _flaw(
    variable: Variable, cohorts: Cohorts, targets: list[slice], *, partial: bool
) -> str | None:
    if variable.type == "date":
        return "date_column"
    usual = variable.type == "number" and variable.complete and not named_as_identifier(variable)
    if usual and _varies_early(*variable.places[0]):
        return None
    if variable.type == "text":
        codes = variable.levels()[1]
        values = np.where(codes < 0, np.nan, codes)
    else:
        values = variable.numbers(checked=False)
    if not variable.complete:
        missing = np.isnan(values)
        least = min(missing[rows].mean() for rows in targets)
        # Sources that never recorded the column do not count against a target that did.
        sparse = 2 * missing.sum() > len(values) and not (partial and least <= 0.5)
        if sparse or least == 1:
            return "mostly_missing_column"
        values = values[~missing]
    if not len(values) or (np.isfinite(values[0]) and (values == values[0]).all()):
        return "constant_column"
    return "identifier_column" if _identifies(variable, values, cohorts) else None


def _varies_early(pool: TableRows, column: Column) -> bool:
    """Settles most columns from the top of the target's table, without fetching the rest."""
    top = pool.table.top
    numbers = top.cells(column).numbers
    own = np.empty(0) if numbers is None else numbers[pool.rows[pool.rows < top.n_rows]]
    return bool((own != own[:1]).any())


def named_as_identifier(variable: Variable) -> bool:
    words = name_words(variable.name)
    if variable.type == "number" and _EITHER.fullmatch(words) and not _NUMBERED.fullmatch(words):
        values = variable.numbers(checked=False)
        return _dealt_out(values[np.isfinite(values)])
    return bool(_IDENTIFIER.fullmatch(words))


def _identifies(variable: Variable, values: Floats, cohorts: Cohorts) -> bool:
    if variable.type == "text":
        distinct = int(values.max()) + 1
        if distinct == len(values) or (distinct > 20 and 2 * distinct > len(values)):
            return True
    # Numbers need a telling name as well: a dose that runs from 1 to 30 is not a row number.
    if not named_as_identifier(variable):
        return False
    if (values != np.floor(values)).any():
        return False
    codes = variable.levels()[1]
    # Each cohort may number its own rows from 1, and a subject may have a few visits.
    within = sum(len(np.unique(codes[span][codes[span] >= 0])) for span in cohorts.spans)
    return within >= 0.95 * len(values) or (codes.max() >= 50 and 4 * within >= len(values))


def _dealt_out(values: Floats) -> bool:
    """Whether they look given and not measured: in order, or nearly all of a run, each as often."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < 2:
        return False
    steps = np.diff(values)
    ordered = 10 * np.count_nonzero(steps < 0) < np.count_nonzero(steps)
    return bool(
        ordered or (np.mean(np.diff(distinct) == 1) > 0.9 and counts.var() < counts.mean() / 2)
    )
