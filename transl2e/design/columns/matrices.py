"""Learns an encoding from training rows, and builds the design matrices with it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.core.names import Levels, natural_key, quote, spell
from transl2e.core.notices import Notice, gathered
from transl2e.core.problems import Invalid
from transl2e.design.columns.encoding import Encoding, Input
from transl2e.tables.cells.dates import spell_date
from transl2e.tables.spellings import Spellings, visible
from transl2e.tables.table import Part
from transl2e.tables.variables import Cohorts, Variable

_MOST_KNOTS = 16


def describe_value(item: Input, value: float, digits: int = 6) -> str:
    return spell_date(value) if item.type == "date" else spell(float(f"{value:.{digits}g}"))


def describe_fill(item: Input) -> str:
    if isinstance(item.fill, str):
        return f"the commonest training value, {quote(item.fill)}"
    return f"the training median, {describe_value(item, item.fill)}"


def learn_encoding(
    parts: Sequence[Part],
    features: Sequence[str],
    *,
    along: str | None = None,
    medians: bool = True,
) -> tuple[Encoding, list[Notice]]:
    """The encoding of `features`, which no order of rows, sources or files' columns affects.

    Without `medians`, only text and `along` are read, and the other columns' `fill` is left at 0.
    """
    inputs = []
    warnings: list[Notice] = []
    for variable in map(Cohorts(parts).feature, features):
        if variable.name == along and variable.type not in ("number", "date"):
            raise Invalid(
                "along_not_numeric",
                f"A curve runs along numbers or dates, and {quote(along)} is a {variable.type} "
                "column. Choose another.",
            )
        if variable.type == "text":
            inputs.append(_learn_levels(variable, warnings))
            continue
        # New rows are taken to have the codes for no value that the first table had.
        codes = next((column.codes for _, column in variable.places), ())
        item = Input(variable.name, variable.type, 0.0, codes=codes)
        if medians or variable.name == along:
            values = variable.numbers()
            present = values if variable.complete else values[~np.isnan(values)]
            item = learn_numbers(item, present, curve=variable.name == along)
        inputs.append(item)
        if variable.type == "number":
            warnings += variable.bound_warnings()
    return Encoding(tuple(inputs)), gathered(warnings)


def _learn_levels(variable: Variable, warnings: list[Notice]) -> Input:
    names, codes = variable.levels()
    counts = np.bincount(codes + 1, minlength=len(names) + 1)[1:].tolist()
    spellings = Spellings.of(dict(zip(names, counts, strict=True)))
    warnings += spellings.warnings(variable.name)
    if "number" in variable.types:
        message = f"Column {quote(variable.name)} is text in some datasets, so its numbers"
        warnings.append(Notice("mixed_column", f"{message} were taken as categories too."))
    levels = tuple(sorted(spellings.counts, key=natural_key))
    # A column with no value in these rows keeps one feature, so that every input has some.
    commonest = max(levels, key=spellings.counts.__getitem__, default="")
    return Input(variable.name, "text", commonest, levels or ("",), any_spelling=True)


def learn_numbers(item: Input, present: Floats, *, curve: bool) -> Input:
    return replace(item, fill=_median(present), knots=_knots(item.name, present) if curve else ())


def _median(values: Floats) -> float:
    if not len(values):
        return 0.0
    middle = len(values) // 2
    ranked = np.partition(values, middle)
    upper = float(ranked[middle])
    lower = upper if len(values) % 2 else float(ranked[:middle].max())
    # Halving first cannot overflow, and adding zero makes -0.0 and 0.0 the same model.
    return lower / 2 + upper / 2 + 0.0


def _knots(name: str, values: Floats) -> tuple[float, ...]:
    """Quantiles that are values of the column: about √n of them, so each has rows to go on."""
    distinct = np.unique(values) + 0.0
    if len(distinct) < 2:
        raise Invalid(
            "along_constant",
            f"Column {quote(name)} has fewer than two different values in the rows to be fitted, "
            "so no curve runs along it. Choose another.",
        )
    count = min(max(round(len(values) ** 0.5), 3), _MOST_KNOTS)
    if len(distinct) <= count:
        return tuple(distinct.tolist())
    shares = np.linspace(0, 1, count)
    knots = np.unique(np.quantile(values, shares, method="nearest"))
    if 2 * len(knots) <= count:
        # One value, such as a dose of zero, fills most quantiles.
        knots = np.unique(np.quantile(distinct, shares, method="nearest"))
    return tuple((knots + 0.0).tolist())


def segments(knots: Sequence[float], values: Floats) -> tuple[Ints, Floats]:
    """The segment of each value and how far along it lies, which is past 0 or 1 off the ends."""
    grid = np.array(knots)
    index = np.clip(np.searchsorted(grid, values, side="right") - 1, 0, len(grid) - 2)
    return index, (values - grid[index]) / (grid[index + 1] - grid[index])


def level_positions(item: Input, names: Sequence[str]) -> Ints:
    """Each name's place among the levels, or -1; and last, that of a missing cell's stand-in."""
    form = visible if item.any_spelling else str
    places = {form(level): place for place, level in enumerate(item.levels)}
    levels = Levels(places)
    matches = [*(levels.match(form(name)) for name in names), form(str(item.fill))]
    return np.array([-1 if match is None else places[match] for match in matches], dtype=np.int64)


def write_numbers(item: Input, values: Floats, block: Floats) -> None:
    """Into the input's features, which are all zero."""
    if item.knots:
        index, share = segments(item.knots, values)
        rows = np.arange(len(block))
        block[rows, index], block[rows, index + 1] = 1 - share, share
    else:
        block[:, 0] = values


def design_matrices(encoding: Encoding, parts: Sequence[Part]) -> list[Floats]:
    return encode(encoding, parts)[0]


def encode(encoding: Encoding, parts: Sequence[Part]) -> tuple[list[Floats], dict[str, Bools]]:
    """A column-major matrix for each part. Only one input column is held beside them at a time.

    Also which cells were missing, through the parts in turn, for each column that has any.
    """
    cohorts = Cohorts(parts)
    matrices = [np.zeros((len(part), encoding.width), order="F") for part in parts]
    blocks, gaps = list(zip(matrices, cohorts.spans, strict=True)), {}
    for item in encoding.inputs:
        variable, missing = cohorts.feature(item.name), None
        outputs = encoding.outputs(item.name)
        if item.type == "text":
            names, codes = variable.levels()
            places, missing = level_positions(item, names)[codes], codes < 0
            for matrix, span in blocks:
                seen = np.flatnonzero(places[span] >= 0)
                matrix[seen, outputs.start + places[span][seen]] = 1.0
        else:
            values = variable.numbers(item.type)
            if item.codes or not variable.complete:
                missing = np.isnan(values) | np.isin(values, item.codes)
                values = np.where(missing, item.fill, values)
            for matrix, span in blocks:
                write_numbers(item, values[span], matrix[:, outputs.start : outputs.stop])
        if missing is not None and missing.any():
            gaps[item.name] = np.concatenate([missing[span] for span in cohorts.spans])
            for matrix, span in blocks if item.marked else ():
                matrix[:, encoding.terms(item.name)[-1]] = missing[span]
    if clock := encoding.clock:
        features = clock.features(cohorts.feature(clock.column).numbers(clock.type))
        for matrix, span in blocks:
            matrix[:, -len(features) :] = np.transpose(features)[span]
    return matrices, gaps
