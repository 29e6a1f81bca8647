"""How much cohorts differ, by MacKay's update: variance ← Σ estimate² / Σ share learned."""

from dataclasses import dataclass, replace

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine import priors
from transl2e.engine.hierarchy.sources import GAIN, LEVEL, SLOPES, Departures
from transl2e.engine.pool import Pool
from transl2e.engine.priors import COLUMN_PULL, SOURCE_PULL
from transl2e.engine.terms.base import Basis
from transl2e.engine.terms.lines import Line

_TELLING = 0.3
"""The share of its slopes that a source must have learned for them to be compared."""
_CHANCE = 3.0
"""At the start, a source within this many usual distances counts as a usual one."""
_FAR = 5.0
"""A source at this many usual distances says nothing of how the usual ones differ."""
_NONE = 1e-12


@dataclass(frozen=True)
class Variation:
    level: float
    gain: float
    slope: float
    """The variance of a usual source's slope on a usual column."""
    distances: Floats
    """Each source's multiple of that."""

    @classmethod
    def first(cls, pool: Pool) -> "Variation":
        slope = priors.FIRST_SLOPES / max(len(pool.means), 10)
        return cls(priors.FIRST_LEVEL, priors.MOST_GAIN, slope, np.ones(len(pool.sizes) - 1))

    def variances(self, basis: Basis) -> Floats:
        """(cohorts, effects), with a usual source in the target's place."""
        slopes = np.outer(np.append(1, self.distances), basis.slope_scales * self.slope)
        others = np.tile([self.level, self.gain], (len(slopes), 1))
        return np.hstack([others, slopes]).clip(_NONE)

    @property
    def unsure(self) -> float:
        """What the variance of the sources' mean slope gains from their spread being estimated,
        as Student's t has more variance than a normal. Few sources count as four."""
        count, precision = len(self.distances), np.sum(1 / self.distances)
        return float(self.slope / precision * 2 / max(count - 3, 1)) if count else 0.0

    def started(self, basis: Basis, found: Departures, gap: Floats) -> "Variation":
        """The sources' first distances, from the median of all cohorts' slopes, of which the
        target's are `gap`. From their mean, one misleading source would make all seem far."""
        learned = found.learned[:, SLOPES]
        if not (learned.size and (telling := learned.mean(axis=1) > _TELLING).any()):
            return self
        slopes = found.means[telling, SLOPES]
        gap = gap / np.sqrt(self.variances(basis)[0, SLOPES])
        squares = np.sum((slopes - np.median([*slopes, gap], axis=0)) ** 2, axis=1)
        ratios = squares / learned[telling].sum(axis=1)
        usual = max(float(np.quantile(ratios, 0.5, method="lower")), 1.0)
        distances = self.distances.copy()
        distances[telling] = np.maximum(ratios / usual / _CHANCE, 1)
        return replace(self, distances=distances)

    def updated(
        self, basis: Basis, found: Departures, own: Floats, own_learned: Floats
    ) -> tuple["Variation", Basis]:
        """`own` is the target's level and gain, which count like a source's."""
        levels, gains = np.vstack([own, found.means[:, : GAIN + 1]]).T
        learned = own_learned + found.learned[:, : GAIN + 1].sum(axis=0)
        level = (self.level * levels @ levels + priors.USUAL_LEVEL) / (learned[LEVEL] + 1)
        # A gain that all cohorts have is only the shared terms' shrinkage, undone.
        squares = self.gain * np.sum((gains - gains.mean()) ** 2)
        gain = min((squares + priors.USUAL_GAIN) / (learned[GAIN] + 1), priors.MOST_GAIN)

        squares, learned = found.means[:, SLOPES] ** 2, found.learned[:, SLOPES]
        if not squares.size:
            return replace(self, level=level, gain=gain), basis
        near = self.distances <= max(_FAR, self.distances.min())
        ratio = max(squares[near].sum() / learned[near].sum(), 1e-12)
        # The update is slow where the rows say little, and so is taken twice over.
        slope = self.slope * np.clip(ratio**2, 0.05, 20)
        squares /= ratio
        before, by_column = basis.slope_scales, learned[near].sum(axis=0)
        seen, kinds = before * squares[near].sum(axis=0), _kinds(basis)
        usual = (seen @ kinds + COLUMN_PULL) / (by_column @ kinds + COLUMN_PULL)
        scales = (seen + COLUMN_PULL * kinds @ usual) / (by_column + COLUMN_PULL)
        slope *= scales.mean() * by_column.sum() / (by_column @ (scales / before))
        pulled = self.distances * squares.sum(axis=1) + SOURCE_PULL
        distances = pulled / (learned.sum(axis=1) + SOURCE_PULL)
        variation = Variation(level, gain, max(slope, 1e-9), distances)
        return variation, basis.with_slope_scales(scales / scales.mean())


def _kinds(basis: Basis) -> Floats:
    """How far each slope is on a line that is there, on one that is not, or on another term.

    Cohorts tend to differ most in the columns that matter, so each kind has its own usual size.
    """
    terms = basis.terms
    kinds = [(t.inclusion, 1 - t.inclusion, 0) if isinstance(t, Line) else (0, 0, 1) for t in terms]
    return np.repeat(kinds, [term.n_slopes for term in terms], axis=0)
