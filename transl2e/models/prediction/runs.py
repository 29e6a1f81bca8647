"""Rows that one set of terms predicts, and their way back to the response's own units."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.design.response import INVERSES
from transl2e.engine.families import FAMILIES
from transl2e.engine.families.base import Family
from transl2e.engine.intervals import half_width, normal_reach
from transl2e.engine.population import UNSEEN, runs
from transl2e.models.prediction.inputs import Cells
from transl2e.models.prediction.roster import Roster
from transl2e.models.prediction.stored import StoredModel

_NODES = 16


@dataclass(frozen=True)
class Rows:
    """What was read of the rows that were sent."""

    cells: Cells
    count: int
    offsets: Floats | None = None
    cohorts: Ints | None = None
    doubts: Floats | None = None
    """The standard deviation that each row's missing cells add to η."""

    def take(self, rows: Ints) -> "Rows":
        if len(rows) == self.count:
            return self
        offsets = None if self.offsets is None else self.offsets[rows]
        cohorts = None if self.cohorts is None else self.cohorts[rows]
        doubts = None if self.doubts is None else self.doubts[rows]
        return Rows(
            {k: v[rows] for k, v in self.cells.items()}, len(rows), offsets, cohorts, doubts
        )


@dataclass(frozen=True)
class Run:
    places: Ints | slice
    """Among all the rows."""
    rows: Rows
    model: StoredModel
    transform: str
    reliance: Floats | None = None
    """For rows that share the population's terms: see `Departures`."""

    @property
    def family(self) -> Family:
        return FAMILIES[self.model.family]

    @cached_property
    def terms(self) -> Floats:
        return self.model.predictor.predict(self.rows.cells, self.rows.count)

    @property
    def eta(self) -> Floats:
        return self.terms if self.rows.offsets is None else self.terms + self.rows.offsets

    def value(self, eta: Floats) -> Floats:
        """A quantity's, without any noise."""
        plain = self.model.scale.value(eta) if self.model.scale else eta
        return np.asarray(INVERSES.get(self.transform, np.asarray)(plain))

    @cached_property
    def predictions(self) -> Floats:
        if not self.family.linear:
            return self.family.expected(self.eta, self.model.baseline)
        return self.value(self.eta + self.model.scale.smearing if self.model.scale else self.eta)

    @cached_property
    def _scales(self) -> Floats | float:
        return self.model.predictor.scales(self.rows.cells, self.terms)

    def _widened(self, widths: Floats | float, reach: float) -> Floats | float:
        return widths if self.rows.doubts is None else np.hypot(widths, reach * self.rows.doubts)

    @cached_property
    def nodes(self) -> Floats:
        """The held-out errors in a few equally likely sizes, either way up."""
        errors = self.model.holdout_errors
        nodes = np.sqrt(
            [each.mean() for each in np.array_split(errors**2, min(_NODES, len(errors)))]
        )
        return np.append(nodes, -nodes)

    @cached_property
    def outcomes(self) -> tuple[Floats, Floats]:
        """Equally likely errors of each row's η, and the quantities that they lead to."""
        shifts = self.nodes[:, None] * self._widened(self._scales, 1 / (self.nodes.std() + 1e-300))
        return shifts, self.value(self.eta + shifts)

    @cached_property
    def means(self) -> Floats:
        """Under a transform a prediction is a typical value, and those do not add up to a total."""
        if self.transform == "none":
            return self.predictions
        values = self.outcomes[1]
        # A running sum adds in one order, however many rows there are.
        return np.asarray(values.cumsum(axis=0)[-1] / len(values))

    @cached_property
    def se(self) -> Floats:
        """Of η, for a family."""
        return np.broadcast_to(self._widened(self._scales, 1), self.eta.shape)

    def interval(self, level: float) -> tuple[Floats, Floats]:
        if self.model.baseline:
            return self.family.bounds(self.eta, self.se, self.model.baseline, level)
        if not self.family.linear:
            return self.family.interval(self.eta, self.se, self.model.dispersion, level)
        width = half_width(self.model.holdout_errors, level)[0] * self._scales
        width = self._widened(width, normal_reach(level))
        # On a learned scale the mean lies above the middle, and a narrow interval must hold it.
        lower, upper = self.value(self.eta - width), self.value(self.eta + width)
        return np.minimum(lower, self.predictions), np.maximum(upper, self.predictions)


def runs_of(rows: Rows, whole: StoredModel, roster: Roster | None, transform: str) -> Iterator[Run]:
    if roster is None or rows.cohorts is None:
        yield Run(slice(None), rows, whole, transform)
        return
    cohorts = np.maximum(rows.cohorts, UNSEEN)
    for places, k in runs(cohorts, roster.apart, 4 * whole.encoding.width):
        model = roster.model(cohorts[places] if k is None else k)
        reliance = roster.departures.reliance[cohorts[places]] if k is None else None
        yield Run(places, rows.take(places), model, transform, reliance)
