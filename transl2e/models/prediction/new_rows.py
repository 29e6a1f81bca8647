"""Reads a column of the rows that are sent for prediction, and says what was odd about it."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.core.names import quote, quote_all
from transl2e.core.notices import Notice, listed
from transl2e.core.problems import Invalid
from transl2e.design.columns.clock import Clock
from transl2e.design.columns.encoding import Input
from transl2e.design.columns.matrices import describe_fill, describe_value, level_positions
from transl2e.tables.cells.lexicon import MISSING_WORDS
from transl2e.tables.places import where
from transl2e.tables.spellings import are_words, visible
from transl2e.tables.table import Table
from transl2e.tables.variables import Variable


@dataclass(frozen=True)
class RowNotice(Notice):
    _rows: Bools = field(compare=False, repr=False)
    """Those that it concerns. With this name, it is not written as JSON."""


def flags(notices: Iterable[Notice], count: int) -> list[list[str]]:
    """For each row, the codes of the warnings that concern it."""
    codes: dict[str, Bools] = {}
    for notice in notices:
        if isinstance(notice, RowNotice):
            codes[notice.code] = codes.get(notice.code, np.False_) | notice._rows
    found: list[list[str]] = [[] for _ in range(count)]
    for code, rows in codes.items():
        for row in np.flatnonzero(rows).tolist():
            found[row].append(code)
    return found


def read_column(
    item: Input, variable: Variable, warnings: list[Notice], *, mend: bool
) -> tuple[Floats | Ints, Bools]:
    """Its numbers or its places among the levels, and the rows in which those were filled in."""
    if item.type == "text":
        return _places(item, variable, warnings)
    return _numbers(item, variable, warnings, mend)


def read_time(clock: Clock, variable: Variable, warnings: list[Notice]) -> Floats:
    times = variable.numbers(clock.type)
    if (missing := np.isnan(times)).any():
        raise Invalid(
            "invalid_time",
            f"The time {quote(clock.column)} is missing in {_which(variable, missing)}. Give "
            f"every row one.",
        )
    span = clock.last - clock.first
    if (far := (times > clock.last + span) | (times < clock.first - span)).any():
        first, last = (
            describe_value(Input("", clock.type, 0), v) for v in (clock.first, clock.last)
        )
        message = (
            f"The time {quote(clock.column)} is far outside the training span of {first} to {last} "
            f"in {_which(variable, far)}. The trend is a guess there: fit again to newer rows."
        )
        warnings.append(RowNotice("outside_training_range", message, far))
    return times


def which_rows(table: Table, mask: Bools) -> str:
    count, first = int(mask.sum()), where(table, int(mask.argmax()))
    return first if count == 1 else f"{count:,} rows, from {first} on"


def _which(variable: Variable, mask: Bools) -> str:
    return which_rows(variable.places[0][0].table, mask)


def _given(item: Input) -> str:
    return describe_fill(item) + (", with the effect of a missing cell" if item.marked else "")


def _filled(item: Input, variable: Variable, missing: Bools) -> Notice:
    return RowNotice(
        "imputed_values",
        f"Column {quote(item.name)} is missing in {_which(variable, missing)}, and was given "
        f"{_given(item)}.",
        missing,
    )


def _numbers(
    item: Input, variable: Variable, warnings: list[Notice], mend: bool
) -> tuple[Floats, Bools]:
    values = variable.numbers(item.type)
    if item.type == "number":
        warnings += variable.bound_warnings()
    if (missing := np.isnan(values)).any():
        warnings.append(_filled(item, variable, missing))
    if item.codes and (coded := np.isin(values, item.codes)).any():
        codes = [describe_value(item, code) for code in np.unique(values[coded]).tolist()]
        message = (
            f"Column {quote(item.name)} has {listed(codes, joint=', ')} in "
            f"{_which(variable, coded)}. That was a wild value in training, so the cell was given "
            f"{_given(item)}."
        )
        warnings.append(RowNotice("wild_values", message, coded))
        values, missing = np.where(coded, np.nan, values), missing | coded
    outside = item.range.outside(values) if item.range else np.zeros(0, np.bool_)
    if (
        item.type == "date"
        and item.range
        and (later := (values > item.range.seen[1]) & ~outside).any()
    ):
        message = (
            f"Column {quote(item.name)} is after its last training date in "
            f"{_which(variable, later)}, "
            "where no season repeats. For that, fit with it as `time`."
        )
        warnings.append(RowNotice("date_feature", message, later))
    if item.range and outside.any():
        first, low, high = (describe_value(item, v) for v in (values[outside][0], *item.range.seen))
        message = (
            f"Column {quote(item.name)} is far outside its training range of {low} to {high} in "
            f"{_which(variable, outside)}, where it is {first}. Check its units: neither the "
            f"prediction "
            "nor its interval can be trusted there."
        )
        warnings.append(RowNotice("outside_training_range", message, outside))
        if mend and item.type == "number" and (wild := item.range.wild(values)).any():
            message = (
                f"Column {quote(item.name)} is too far out to be believed in "
                f"{_which(variable, wild)}, "
                f"so the cell was given {_given(item)}."
            )
            warnings.append(RowNotice("wild_values", message, wild))
            missing = missing | wild
    return np.where(missing, item.fill, values) if missing.any() else values, missing


def _places(item: Input, variable: Variable, warnings: list[Notice]) -> tuple[Ints, Bools]:
    names, codes = variable.levels()
    places = level_positions(item, names)
    if item.any_spelling:
        warnings += _other_case(item, names, places, codes)
    # NA is a category only to a model that was trained with it.
    absent = np.array([*(name.lower() in MISSING_WORDS for name in names), True])
    absent[:-1] &= places[:-1] < 0
    places[absent] = places[-1]
    if (missing := absent[codes]).any():
        warnings.append(_filled(item, variable, missing))
    if unseen := [names[i] for i in np.flatnonzero(places < 0).tolist()]:
        warnings.append(
            RowNotice(
                "unseen_category",
                f"Column {quote(item.name)} has {quote_all(unseen)} in "
                f"{_which(variable, places[codes] < 0)}, which the model was not trained with: no "
                "category's effect was added.",
                places[codes] < 0,
            )
        )
    return places[codes], missing


def _other_case(item: Input, names: list[str], places: Ints, codes: Ints) -> list[Notice]:
    """A word in another case is surely that word, but `aa` may not be the `Aa` of training."""
    found = {}
    for code, (name, place) in enumerate(zip(names, places.tolist(), strict=False)):
        sent, level = visible(name), visible(item.levels[place])
        alike = place >= 0 and sent != level and sent.casefold() == level.casefold()
        if alike and not are_words((sent, level)):
            found[code] = f"{quote(sent)} was taken for {quote(level)}"
    if not found:
        return []
    taken = listed([*found.values()])
    message = f"In column {quote(item.name)}, {taken}. They differ only in case."
    return [RowNotice("similar_levels", message, np.isin(codes, [*found]))]
