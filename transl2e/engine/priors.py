"""Every prior of `auto`'s terms and cohorts, with its reason. A family's file has its noise's.

Variances are of coefficients on standardised features, in squared spreads of the response. A term
is absent, or else has a log-normal variance. The terms of a kind share that distribution, whose
chance of absence, centre and width are not known, and are averaged over on a grid.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from transl2e.core.arrays import Floats

_LOGS = np.arange(-17, 5, 0.7)
"""From an effect that a million rows could not show, to one of ten spreads."""
VARIANCES = np.append(0.0, np.exp(_LOGS))
_SHARES = (1, 1, 1, 0.8, 0.5, 0.3, 0.15, 0.07, 0.03, 0.01, 0.003, 0.001)
"""The chances of a term being present. Most real tables are dense, so 1 counts three times."""
_NEVER, _NEGLIGIBLE = 1e-30, 30
"""A mass, and a log of odds that changes no digit of a posterior that matters."""


@dataclass(frozen=True)
class Prior:
    masses: Floats
    """(candidate distributions, `VARIANCES`)."""
    log_chances: Floats

    def update(self, likelihoods: Floats, absent: int, information: float) -> Floats:
        """Each term's posterior over `VARIANCES`.

        `absent` more terms were looked at, each with about this much `information`, and showed
        nothing.
        """
        marginals = likelihoods @ self.masses.T
        # Logs are slow. None of these is under `_NEVER`, so a product of eight is safe.
        whole = len(marginals) // 8 * 8
        products = marginals[:whole].reshape(-1, 8, len(self.masses)).prod(axis=1)
        logs = np.log(products).sum(axis=0) + np.log(marginals[whole:].prod(axis=0))
        logs += self.log_chances
        if absent:
            logs += absent * np.log(self.masses @ (1 + VARIANCES * information) ** -0.5)
        chances = np.exp(np.maximum(logs - logs.max(), -_NEGLIGIBLE))
        chances[chances <= np.exp(-_NEGLIGIBLE)] = 0
        shares = np.divide(chances / chances.sum(), marginals, out=marginals)
        return np.asarray(likelihoods * (shares @ self.masses))


def _mixed(share: float, slab: Floats) -> Floats:
    return np.asarray(np.append(1 - share, share * slab / slab.sum()) + _NEVER)


def _log_normal(
    centre: float, spread: float, widths: Sequence[float], shares: Sequence[float]
) -> Prior:
    """The log-normal's centre is itself normal about `centre`, with standard deviation `spread`."""
    centres = _LOGS[np.abs(_LOGS - centre) < 3 * spread]
    masses, chances = [], []
    distinct = np.array(sorted(set(shares)), np.float64)[:, None]
    counts = np.array([shares.count(each) for each in distinct.ravel()])
    for middle, width in product(centres, widths):
        slab = np.exp(-0.5 * ((_LOGS - middle) / width) ** 2)
        masses.append(np.hstack([1 - distinct, distinct * slab / slab.sum()]) + _NEVER)
        chances.extend(counts * np.exp(-0.5 * ((middle - centre) / spread) ** 2))
    return Prior(np.vstack(masses), np.log(np.divide(chances, sum(chances))))


LINES = _log_normal(-3, 3, (0.5, 1, 1.7), _SHARES)
"""A line typically moves the response by a fifth of its spread, give or take a factor of four."""
BENDS = _log_normal(-4, 2, (1, 1.7), _SHARES[2:])
"""Curves and pairs are smaller than lines, and seldom all present."""
COMPONENTS = _log_normal(-7, 3, (0.5,), (0, 1))
"""Hundreds of features share what they explain, so each has little."""
DRIFT = _log_normal(-4, 2, (1.7,), (0.5,))
WALK = _log_normal(-3, 2, (1.7,), (0.9,))
"""A level wanders more often than it keeps a direction, and only a drift is carried on."""
SPELLS = _log_normal(-4, 2, (1.7,), (0.7,))
SPELL = 0.06
"""The share of the span in which a spell falls to a third. Longer ones look like the walk."""
SEASONS = _log_normal(-4, 2, (1.7,), (0.6,))
SEASON_DECAY = 1.25
"""A harmonic is smaller than the first by its order to this power."""
SHOCKS = _log_normal(-4, 2, (1.7,), (0.9,))
ROUGHNESS = 1.25
"""A curve is a fractional Brownian motion over its knots: 1 is jagged, and 2 straight."""
FLAT = 1e4
"""The intercept's variance, which is to say nothing."""

FIRST_LEVEL, FIRST_SLOPES = 0.5, 0.05
"""Until the rows say otherwise, the cohorts' levels hold half of the response's variance, and all
their own slopes together a twentieth."""
USUAL_LEVEL, USUAL_GAIN = 0.02, 0.005
"""One imagined cohort has these squares, so that few cohorts cannot drive a variance to zero."""
FIRST_GAIN = 0.01
ODD_GAIN, ODD_SHARE = 0.5, 0.02
"""One cohort in fifty may have any gain, down to none of the shared terms at all."""
FEW_ROWS = 6
"""With fewer, one wild row looks like a cohort that is unlike the rest, and is far likelier."""
COLUMN_PULL = 2.0
"""A column's own variance is pulled to that of its kind by this many cohorts' slopes."""


def _cohorts() -> Prior:
    """A cohort's slopes have a log-normal variance about the usual one. A few may have any other,
    and a few none: theirs are the very slopes that the rest scatter about."""
    masses, chances = [], []
    for middle, width, odd in product(_LOGS[:-3], (0.4, 1.0), (0.01, 0.1, 0.35)):
        usual = np.exp(-0.5 * ((_LOGS - middle) / width) ** 2)
        wide = (1 + ((_LOGS - middle) / 2) ** 2) ** -1
        masses.append((1 - odd) * _mixed(1, usual) + odd * _mixed(0.6, wide))
        chances.append(np.exp(-0.5 * ((middle + 7) / 3) ** 2))
    return Prior(np.array(masses), np.log(np.divide(chances, sum(chances))))


COHORTS = _cohorts()
