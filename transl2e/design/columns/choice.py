"""Which columns become features."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.core.names import natural_key, quote, quote_all
from transl2e.core.notices import Notice, gathered
from transl2e.core.problems import Invalid
from transl2e.design.columns.encoding import Encoding
from transl2e.tables.table import Column, Part, TableRows
from transl2e.tables.variables import Cohorts, Variable

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+|#")
_IDENTIFIER = re.compile(
    r"id .*|(.* )?([pu]?id|[gu]uid|identifier|key|code|index|idx|no|nr|number|#|fips|zip|mrn|ssn)"
    r"|order|row ?(num|names?)?|record|obs|observation|case|subject|patient|participant|sample"
    r"|serial|seqn?|(row|user|patient|subject|customer|geo)id|zipcode"
)
"""Matches a name's words, in lower case."""
_REASONS = {
    "row_label_column": "it labels the rows",
    "date_column": "it holds dates",
    "mostly_missing_column": "most of its cells are missing",
    "constant_column": "it is constant",
    "identifier_column": "it looks like an identifier",
}
_REMEDY = "To use it all the same, name it in `features`, or fit `auto` with `missing` at `impute`"
_MOST_NAMED, _FEWEST_RECORDED = 50, 30
_LEAK_CORRELATION = 0.999
_LEAK_ROWS = 2_000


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
) -> tuple[list[str], list[Notice]]:
    """The target's columns that can help, in an order that no file's layout affects.

    With `partial`, a column need not have been recorded in every source. With `every`, all the
    cohorts together are a target, and so is each one that is large enough to learn an effect from.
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
        if flaw is None:
            chosen.append(column.name)
        else:
            dropped.setdefault(flaw, []).append(column.name)
    warnings = gathered(
        _left_out(code, reason, sorted(names, key=natural_key))
        for (code, reason), names in sorted(dropped.items())
    )
    return sorted(chosen, key=natural_key), warnings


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
    return bool(_IDENTIFIER.fullmatch(" ".join(_WORD.findall(variable.name)).lower()))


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


def leak_warnings(
    encoding: Encoding,
    matrices: Sequence[Floats],
    responses: Sequence[Sequence[Floats]],
    response_name: str,
) -> list[Notice]:
    """Warn of each feature that is all but a copy of the response, on any of its scales."""
    stride = -(-sum(len(x) for x in matrices) // _LEAK_ROWS) or 1
    x = _unit_columns(np.concatenate([each[::stride] for each in matrices]))
    if len(x) < 5:
        return []
    scales = [np.concatenate([y[::stride] for y in scale]) for scale in responses]
    likeness = np.abs(np.einsum("ij,ik->jk", x, _unit_columns(np.column_stack(scales))))
    return [
        Notice(
            "feature_equals_response",
            f"The feature {quote(encoding.names[j])} all but equals the response "
            f"{quote(response_name)}, up to its units. Exclude it unless it is known before the "
            "response is.",
        )
        for j in np.flatnonzero(likeness.max(axis=1) >= _LEAK_CORRELATION).tolist()
    ]


def _unit_columns(x: Floats) -> Floats:
    """Centred and of length one, or zero. The first division keeps squares from overflowing."""
    if len(x):
        x /= np.maximum(np.abs(x).max(axis=0), np.finfo(np.float64).tiny)
        x -= x.mean(axis=0)
        x /= np.maximum(np.sqrt(np.einsum("ij,ij->j", x, x)), 1e-12)
    return x
