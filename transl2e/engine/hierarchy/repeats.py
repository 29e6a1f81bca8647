"""Rows that belong together share a part of their noise: a random level for each unit.

Taking a share θ of its unit's mean from every row makes the rows independent again, with
θ = 1 − √((1 − ρ) / (1 − ρ + ρ·m)) for a unit of m rows whose noises have the correlation ρ.
"""

import numpy as np
from scipy.sparse import csr_array

from transl2e.core.arrays import Floats
from transl2e.engine.terms.base import Basis

_HIGHEST = 0.99
_LEAST_LEFT = 1e-3


class Independent:
    """The rows of Φ and the responses, scaled so that their noise has variance one."""

    def __init__(self, basis: Basis, response: Floats, weight: Floats) -> None:
        self._basis, self._response, self._weight = basis, response, weight

    def _rows(self, rows: slice) -> Floats:
        return self._basis.rows(rows)

    def rows(self, rows: slice) -> Floats:
        """[Φ, y], in an array of their own."""
        both = np.empty((rows.stop - rows.start, self._basis.width + 1))
        root = np.sqrt(self._weight[rows] + 1e-100)
        np.multiply(self._rows(rows), root[:, None], out=both[:, :-1])
        both[:, -1] = self._response[rows] * root
        return both


def left_out(residuals: Floats, variance: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """The error of each row's prediction from all the other rows, and its variance."""
    left = np.maximum(1 - variance * weight, _LEAST_LEFT)
    return residuals / left, variance / left


class Repeats(Independent):
    def __init__(self, basis: Basis, response: Floats, weight: Floats, correlation: float) -> None:
        pool = basis.pool
        assert pool.units is not None
        self._units, self._within = pool.units, weight / (1 - correlation)
        self._together = np.flatnonzero(np.bincount(pool.units)[pool.units] > 1)
        self._places = np.full(pool.n, -1)
        self._places[self._together] = np.unique(pool.units[self._together], return_inverse=True)[1]
        totals = self._total(weight + 1e-100)
        self._shares = (weight + 1e-100) / totals
        self._sizes = 1 / self._total(self._shares**2)
        """How many rows each row's unit has, less those that have no weight."""
        inflation = 1 - correlation + correlation * self._sizes
        self._taken, self._between = 1 - np.sqrt((1 - correlation) / inflation), totals / inflation
        super().__init__(basis, response - self._taken * self._mean(response), self._within)
        self.effective = 1 / inflation
        """The share of its weight that a row keeps where a whole unit's rows move together."""
        self._means = np.zeros((self._places.max() + 1, basis.width))
        for rows in pool.chunks(basis.width):
            (own,) = np.nonzero(self._places[rows] >= 0)
            entries = self._shares[rows][own], (self._places[rows][own], own)
            shape = len(self._means), rows.stop - rows.start
            self._means += csr_array(entries, shape) @ basis.rows(rows)

    def _total(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self._units, values)[self._units], np.float64)

    def _mean(self, values: Floats) -> Floats:
        return self._total(self._shares * values)

    def centres(self, rows: slice) -> Floats:
        """Those rows of Φ, each replaced by its unit's mean."""
        places = self._places[rows]
        return np.where(places[:, None] >= 0, self._means[places], self._basis.rows(rows))

    def _rows(self, rows: slice) -> Floats:
        return np.asarray(self._basis.rows(rows) - self._taken[rows, None] * self.centres(rows))

    def left_out(
        self, residuals: Floats, variance: Floats, shared: Floats
    ) -> tuple[Floats, Floats]:
        """Without the row's whole unit. `shared` is the variance of the fit at its `centres`."""
        mean = self._mean(residuals)
        between = left_out(mean, shared, self._between)
        within = left_out(residuals - mean, np.maximum(variance - shared, 0), self._within)
        return between[0] + within[0], between[1] + within[1]

    def correlation(self, errors: Floats) -> float:
        """One less the variance within units over the whole, from a half as if by two rows."""
        weight, spare = self._within[self._together], 1 - 1 / self._sizes[self._together]
        shares = self._shares[self._together] * self._sizes[self._together]
        whole = weight @ errors[self._together] ** 2 / shares.sum() + 1e-300
        within = weight @ (errors - self._mean(errors))[self._together] ** 2
        return float(np.clip(1 - (within / whole + 1) / (shares @ spare + 2), 0, _HIGHEST))
