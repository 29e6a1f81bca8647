"""Ordered coefficients: monotone, convex, or piecewise polynomial.

Each is a rule about differences of the coefficients, in the user's units. With those differences
as coordinates, a shape constraint is a lower bound of zero and trend filtering is a lasso, so
the separable kernels solve all three. Features outside the order get the lasso.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from transl2e.engine.paper.structures import separable
from transl2e.engine.paper.structures.base import (
    Coordinates,
    Penalty,
    PenaltyMaker,
    Structure,
    Units,
)
from transl2e.engine.paper.structures.penalties import LASSO, MCP, shape_of
from transl2e.engine.spec import Floats, StructureSpec


@dataclass(frozen=True)
class _Differences:
    """The `degree`-th differences of the ordered coefficients, times `sign`."""

    spec: StructureSpec
    degree: int
    sign: float = 1.0

    def _gaps(self, level: int) -> Floats:
        """The spacing that turns a difference into a derivative; 1 for a list of features."""
        count = len(self.spec.ordered)
        places = np.array(self.spec.knots or range(count), np.float64)
        places *= (count - 1) / (places[-1] - places[0])
        return (places[level:] - places[:-level]) / level

    def of(self, beta: Floats) -> Floats:
        values = np.diff(beta[list(self.spec.ordered)])
        for level in range(1, self.degree):
            values = np.diff(values / self._gaps(level))
        return self.sign * values

    def _bases(self, units: Units) -> tuple[Floats, Floats]:
        """The polynomials that have no such differences, and a vector for each difference."""
        count = len(self.spec.ordered)
        degree = min(self.degree, count)
        basis = np.eye(count)
        for level in range(degree - 1, -1, -1):
            basis[level:] = np.cumsum(basis[level:], axis=0)
            if level:
                basis[level:] *= self._gaps(level)[:, None]
        free, bends = basis[:, :degree], self.sign * basis[:, degree:]
        # Taking the polynomials out of the rest changes no difference, and decorrelates them.
        scales = self._scales(units)[:, None]
        free = free @ np.linalg.inv(np.linalg.qr(free * scales, mode="r"))
        bends = bends - free @ ((free * scales).T @ (bends * scales))
        if self.spec.knots and units.intercept:
            # Hat functions sum to one, so the intercept is the curve's value at its first knot.
            return (free - free[0])[:, 1:], bends - bends[0]
        return free, bends

    def _scales(self, units: Units) -> Floats:
        scales = units.scales[list(self.spec.ordered)]
        return np.asarray(scales / scales.max())

    def penalty(
        self,
        units: Units,
        *,
        free_weight: float,
        bend_weight: float,
        floor: Floats | float,
        family: float = LASSO,
    ) -> Penalty:
        """`floor` bounds the differences from below, in the user's units."""
        ordered = np.array(self.spec.ordered)
        plain = np.setdiff1d(np.arange(len(units.scales)), ordered)
        free, bends = self._bases(units)
        largest = units.scales[ordered].max()
        # One size for all the differences keeps their penalty even, and level with the lasso's.
        centred = bends - bends.mean(axis=0) if self.spec.knots else bends
        size = np.sqrt(np.sum((centred * self._scales(units)[:, None]) ** 2))
        size = size / np.sqrt(bends.shape[1]) if bends.size else 1.0
        basis = np.hstack([free, bends / size]) / largest
        counts = [len(plain), free.shape[1], bends.shape[1]]
        lower = np.full(sum(counts), -np.inf)
        lower[counts[0] + counts[1] :] = floor * size * largest / units.response
        return Penalty(
            Coordinates(len(units.scales), plain, units.scales[plain], ordered, basis),
            separable.gauge,
            separable.descend,
            shape_of(family),
            weights=np.repeat([1.0, free_weight, bend_weight], counts),
            lower=lower,
        )


def _constrained(differences: _Differences) -> Structure:
    def tidy(beta: Floats) -> Floats:
        ordered, sign = list(differences.spec.ordered), differences.sign
        beta = beta.copy()
        beta[ordered] = sign * np.maximum.accumulate(sign * beta[ordered])
        return beta

    def correction(beta: Floats) -> PenaltyMaker:
        room = np.maximum(differences.of(beta), 0)
        return partial(differences.penalty, free_weight=1, bend_weight=1, floor=-room)

    penalty = partial(differences.penalty, free_weight=0, bend_weight=0, floor=0)
    return Structure(
        penalty,
        correction=correction,
        tidy=tidy if differences.degree == 1 else None,
        sharper=partial(penalty, family=MCP),
    )


def isotonic(spec: StructureSpec) -> Structure:
    return _constrained(_Differences(spec, 1, -1.0 if spec.direction == "decreasing" else 1.0))


def convex(spec: StructureSpec) -> Structure:
    return _constrained(_Differences(spec, 2, -1.0 if spec.direction == "concave" else 1.0))


def trend_filter(spec: StructureSpec) -> Structure:
    differences = _Differences(spec, (spec.order or 0) + 1)
    penalty = partial(differences.penalty, free_weight=0, bend_weight=1, floor=-np.inf)
    return Structure(penalty, sharper=partial(penalty, family=MCP))
