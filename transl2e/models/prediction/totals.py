"""Totals and means of rows, with intervals for what those rows will come to.

Noise averages out over many rows, but an error in a cohort's level, in a slope or in a curve does
not. So each such error's effects are added up over the rows before they are squared.
"""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.core.names import quote
from transl2e.core.problems import Invalid
from transl2e.engine.intervals import RowScale, normal_reach
from transl2e.models.prediction.runs import Rows, Run
from transl2e.models.prediction.stored import StoredModel
from transl2e.tables.grouping import split_rows
from transl2e.tables.table import Table


@dataclass(frozen=True)
class Aggregate:
    kind: Literal["sum", "mean"]
    by: str | None = None

    @classmethod
    def of(cls, kind: Any, by: Any) -> "Aggregate | None":
        if kind is None and by is None:
            return None
        if kind not in ("sum", "mean"):
            given = "with `by`" if kind is None else f"not {quote(str(kind))}"
            raise Invalid("invalid_request", f"aggregate: give sum or mean, {given}.")
        return cls(kind, by)


def grouped(table: Table, name: str | None) -> tuple[list[str | None], Ints]:
    """In their natural order, and then None for the rows that have no value."""
    found = {} if name is None else split_rows(table, name)
    groups = np.full(table.n_rows, len(found))
    for place, rows in enumerate(found.values()):
        groups[rows] = place
    return [*found, None], groups


class _Shared:
    """Errors that the rows of a group share where they have one `label`."""

    def __init__(self, groups: Ints, labels: Ints | None, count: int) -> None:
        labels = np.zeros(len(groups), np.int64) if labels is None else labels
        pairs = groups + count * (labels - labels.min(initial=0))
        distinct, self._pairs = np.unique(pairs, return_inverse=True)
        self._groups, self._count = distinct % count, count
        self._sums: dict[Hashable, Any] = defaultdict(float)

    def add(self, error: Hashable, run: Run, effects: Floats) -> None:
        self._sums[error] += np.bincount(self._pairs[run.places], effects, len(self._groups))

    def variances(self) -> Floats:
        squares = sum((each**2 for each in self._sums.values()), np.zeros(len(self._groups)))
        return np.asarray(np.bincount(self._groups, squares, self._count))


class Totals:
    def __init__(self, aggregate: Aggregate, table: Table, rows: Rows, whole: StoredModel) -> None:
        if aggregate.by is not None and table.find(aggregate.by) is None:
            raise Invalid(
                "missing_column", f"by: there is no column {quote(aggregate.by)} in {table.label}."
            )
        self._kind, self._whole = aggregate.kind, whole
        self._names, self._groups = grouped(table, aggregate.by)
        count, self._units = len(self._names), np.arange(table.n_rows)
        if whole.unit is not None and table.find(whole.unit) is not None:
            names, units = grouped(table, whole.unit)
            self._units = np.where(units < len(names) - 1, units, -1 - self._units)
        self._by_unit, self._own, self._twice, self._all = (
            _Shared(self._groups, labels, count)
            for labels in (self._units, rows.cohorts, rows.cohorts, None)
        )
        clock = whole.encoding.clock
        periods = (
            np.unique(rows.cells[whole.encoding.timed[0].name], return_inverse=True)[1]
            if clock
            else None
        )
        self._by_period = _Shared(self._groups, periods, count)
        self._means, self._floors, self._alone = np.zeros((3, count))

    def add(self, run: Run) -> None:
        model, groups = run.model, self._groups[run.places]
        scale = model.row_scale or _of_one_width(model)
        features = model.predictor.features(run.rows.cells)
        means, noise, slopes = _moments(run, scale)
        sizes = slopes * scale.y_scale
        level = scale.variance if scale.level_variance is None else scale.level_variance
        alone = (1 - scale.correlation) * noise + sizes**2 * np.maximum(scale.variance - level, 0)
        alone += 0.0 if run.rows.doubts is None else (slopes * run.rows.doubts) ** 2
        for sums, values in (self._means, means), (self._floors, _floor(run)), (self._alone, alone):
            sums += np.bincount(groups, np.broadcast_to(values, len(groups)), len(sums))
        self._by_unit.add("noise", run, np.sqrt(scale.correlation * noise))
        self._own.add("level", run, sizes * np.sqrt(level))
        if ahead := scale.ahead:
            shock = np.minimum(later := ahead.variance.at(features), ahead.shock)
            self._by_period.add("shock", run, slopes * np.sqrt(shock))
            self._all.add("walk", run, slopes * np.sqrt(later - shock))
        for reach in scale.reaches:
            for side, step in enumerate(reach.steps(features)):
                self._own.add((reach.feature, side), run, sizes * step)
        for shape in model.shapes:
            if (covariance := scale.bends.get(shape.curved)) is not None:  # type: ignore[arg-type]
                (i, share), (values, vectors) = (
                    shape.axes[0].locate(features),
                    np.linalg.eigh(covariance),
                )
                for mode, root in enumerate((vectors * np.sqrt(values.clip(0))).T):
                    effects = slopes * (root[i] + (root[i + 1] - root[i]) * share)
                    self._all.add((shape.curved, "bend", mode), run, effects)
        if run.reliance is not None and (common := self._whole.row_scale):
            self._add_common(run, run.reliance, slopes * common.y_scale, common, scale)

    def _add_common(
        self, run: Run, reliance: Floats, sizes: Floats, common: RowScale, own: RowScale
    ) -> None:
        """The population's errors tie cohorts together. Within one, they were counted already."""
        features = run.model.predictor.features(run.rows.cells)
        errors: dict[Hashable, Floats] = {"level": reliance * np.sqrt(common.variance)}
        for reach, theirs in zip(common.reaches, own.reaches, strict=True):
            centre = theirs.centre - reliance * (theirs.centre - reach.centre)
            errors[reach.feature] = replace(reach, centre=centre).steps(features)[0]
        for error, effects in errors.items():
            self._all.add(error, run, sizes * effects)
            self._twice.add(error, run, sizes * effects)

    def groups(
        self, level: float | None, *, bounded: bool
    ) -> tuple[list[str | None], Ints, Floats]:
        """Names, counts of rows, and estimates with any bounds. `bounded` rows are from 0 to 1."""
        counts, found = np.bincount(self._groups, minlength=len(self._names)), self._means[None]
        if level is not None:
            own = self._own.variances()
            shared = np.maximum(own + self._all.variances() - self._twice.variances(), own / 2)
            deviation = np.sqrt(
                self._alone + self._by_unit.variances() + self._by_period.variances() + shared
            )
            z = normal_reach(level) * np.array([[-1], [1]])
            ends = self._means + z * deviation
            if bounded:
                ends = ends.clip(0, counts)
            elif (skewed := np.isfinite(self._floors) & (self._means > self._floors)).any():
                # Wilson and Hilferty: the cube root of a gamma variable is near normal.
                above = self._means - self._floors
                third = np.minimum(deviation / above / 3, 0.6)
                gamma = self._floors + above * np.maximum(1 - third**2 + z * third, 0) ** 3
                ends = np.where(skewed, gamma, ends)
            found = np.array(
                [self._means, np.minimum(ends[0], self._means), np.maximum(ends[1], self._means)]
            )
        kept = np.flatnonzero(counts)
        found = found[:, kept] / (counts[kept] if self._kind == "mean" else 1)
        return [self._names[k] for k in kept], counts[kept], found


def _of_one_width(model: StoredModel) -> RowScale:
    """A model whose errors are not multiples of anything is unsure of its level, as a mean is."""
    errors = model.holdout_errors
    variance = float(np.mean(errors**2)) / max(len(errors) - 2, 1) if len(errors) else 0.0
    return RowScale.constant(variance**0.5)


def _moments(run: Run, scale: RowScale) -> tuple[Floats, Floats, Floats]:
    """Each row's mean, its noise's variance, and the mean's slope in η."""
    model, means = run.model, run.means
    if not run.family.linear:
        return (
            means,
            run.family.spread(means, model.dispersion),
            run.family.slope(means),
        )
    sizes: Any = 1.0
    if model.row_scale:
        sizes = scale.y_scale * np.sqrt(
            scale.noise(model.predictor.features(run.rows.cells), run.terms)
        )
    slopes = np.ones(len(means))
    if model.scale or run.transform != "none":
        shifts, values = run.outcomes
        slopes = values.std(axis=0) / (shifts.std(axis=0) + 1e-300)
    return means, np.mean(run.nodes**2) * (sizes * slopes) ** 2, slopes


def _floor(run: Run) -> float:
    """What a row's response stays above."""
    if not run.family.linear or run.transform != "none":
        return 0.0
    return run.model.scale.floor if run.model.scale else -np.inf
