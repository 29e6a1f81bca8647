"""What time does: a drift, seasons, a random walk, spells that pass, and each period's shock.

Each is stored as a curve. Past the last period the drift goes on, the walk stays where it is, a
spell dies away, and there is no shock.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine import priors
from transl2e.engine.pool import Pool
from transl2e.engine.terms.additive import Additive
from transl2e.engine.terms.base import Basis, Residuals, Screened, Term

AHEAD = np.array([0.02, 0.05, 0.1, 0.17, 0.25, 0.5, 1, 2, 4, 16])
CARRIED = np.array([0.02, 0.05, 0.1, 0.17, 0.25, 0.5, 0.9, 1.4, 1.7, 1.7])
"""So many training spans after the last period, the drift has gone on for so many."""
_KNOTS, _WAVES, _SPELL_MODES = 81, 24, 32
_OWN_WAVES, _OWN_SCALE = 4, 10.0
_MOST_PERIODS, _ROWS_A_PERIOD = 300, 2.5
_HARMONICS, _SEASON_KNOTS = 12, 84
"""84 knots fall on a week's days and on a year's months."""


@dataclass(frozen=True, eq=False)
class Table(Term):
    """Functions of one feature, whose values at `knots` are `mixing`."""

    bend = False
    knots: Floats | None = None

    @classmethod
    def of(
        cls, pool: Pool, j: int, knots: Floats, values: Floats, variance: float, own: Floats
    ) -> Self:
        return cls((pool.columns.index((j,)),), values, variance, own, knots=knots)

    @classmethod
    def screen(cls, basis: Basis, residuals: Residuals) -> Screened:
        """They are there from the start."""
        return Screened([])

    def at(self, values: Floats) -> Floats:
        assert self.knots is not None
        i = self.knots[1:-1].searchsorted(values, side="right")
        share = ((values - self.knots[i]) / np.diff(self.knots)[i]).clip(0, 1)[:, None]
        return np.asarray(self.mixing[i] * (1 - share) + self.mixing[i + 1] * share)

    def expand(self, basis: Basis, x: Floats) -> Floats:
        return self.at(x[:, basis.pool.columns[self.columns[0]][0]])

    def tabulate(self, basis: Basis, coefficients: Floats, into: Additive) -> None:
        assert self.knots is not None
        into.add_curve(
            basis.pool.columns[self.columns[0]][0], self.knots, self.mixing @ coefficients
        )


class Drift(Table):
    prior = priors.DRIFT


class Season(Table):
    prior = priors.SEASONS


class Passing(Table):
    """What a period owes to chance, and the next ones cannot be told from."""


class Walk(Passing):
    """Brownian motion over the span, as its leading waves. A cohort has its own slowest ones."""

    prior = priors.WALK


class Spells(Passing):
    """An Ornstein-Uhlenbeck process: good and bad times, after which the level comes back."""

    prior = priors.SPELLS


class Shocks(Passing):
    prior = priors.SHOCKS


def time_terms(pool: Pool) -> list[Term]:
    if pool.clock is None or len(periods := np.unique(pool.x[:, pool.clock.time])) < 2:
        return []
    clock, (first, last), count = pool.clock, periods[[0, -1]], len(periods)
    knots = np.linspace(first, last, _KNOTS) if count > _KNOTS else periods
    ends, later = np.array([first, last]), last + (last - first) * AHEAD
    line = np.append(ends, last + (last - first) * CARRIED)[:, None]
    places, j = (knots - first) / (last - first), clock.time
    speeds = (np.arange(min(count - 1, _WAVES)) + 0.5) * np.pi
    waves = np.sqrt(2) * np.sin(np.outer(places, speeds)) / speeds
    own = np.full(min(_OWN_WAVES, len(speeds)), _OWN_SCALE)
    terms: list[Term] = [
        Drift.of(pool, j, np.append(ends, later), line, 0.05, np.ones(1)),
        Walk.of(pool, j, knots, waves - waves.mean(axis=0), 0.1, own),
        Spells.of(pool, j, np.append(knots, later), _spells(places), 0.02, np.empty(0)),
        *(_season(pool, each) for each in clock.seasons if np.ptp(pool.x[:, each])),
    ]
    if count > _MOST_PERIODS:
        periods = np.linspace(first, last, _MOST_PERIODS)
    if pool.n >= _ROWS_A_PERIOD * len(periods):
        step = np.diff(periods).min()
        knots, each = np.r_[first - step, periods, last + step], np.eye(len(periods) + 2)[:, 1:-1]
        terms.append(Shocks.of(pool, clock.period, knots, each, 0.05, np.empty(0)))
    return terms


def passing_at_rows(basis: Basis, theta: Floats, kind: type[Passing] = Passing) -> Floats:
    """What the terms of that kind add to each row."""
    own = np.zeros(basis.width)
    for term in basis.of_kind(kind):
        own[basis.spans[term]] = theta[basis.spans[term]]
    return np.concatenate([basis.rows(rows) @ own for rows in basis.pool.chunks(basis.width)])


def _spells(places: Floats) -> Floats:
    """The leading functions at these shares of the span, and then at those `AHEAD`."""
    sizes, vectors = np.linalg.eigh(np.exp(-np.abs(places[:, None] - places) / priors.SPELL))
    values = (vectors * np.sqrt(sizes.clip(0)))[:, -_SPELL_MODES:]
    return np.vstack([values, np.outer(np.exp(-AHEAD / priors.SPELL), values[-1])])


def _season(pool: Pool, j: int) -> Season:
    """Its feature runs from 0 to 1. A higher harmonic is smaller, and needs more of those
    values."""
    phases, seen = np.linspace(0, 1, _SEASON_KNOTS + 1), len(np.unique(pool.x[:, j].round(6)))
    orders = np.arange(1, min(max(seen // 2, 1), _HARMONICS) + 1).repeat(2)
    angles = 2 * np.pi * np.outer(phases, orders) + np.resize([0, np.pi / 2], len(orders))
    knots = (phases - pool.means[j]) / pool.scales[j]
    own = np.ones(min(len(orders), 4))
    return Season.of(pool, j, knots, np.sin(angles) / orders**priors.SEASON_DECAY, 0.05, own)
