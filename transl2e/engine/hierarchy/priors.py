"""The distributions that terms' variances are drawn from, on a grid that begins with zero.

A term is absent, or else has a log-normal variance. The terms of a kind share that distribution,
whose chance of absence, centre and width are not known, and are averaged over.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from transl2e.core.arrays import Floats

_LOGS = np.arange(-17, 5, 0.7)
VARIANCES = np.append(0.0, np.exp(_LOGS))
"""Of a coefficient, in squared spreads of the response."""
_SHARES = (1, 1, 1, 0.8, 0.5, 0.3, 0.15, 0.07, 0.03, 0.01, 0.003, 0.001)
"""The chances of a term being present. Most real tables are dense, so 1 counts three times."""
_NEVER = 1e-30
GAP_WIDTH, GAP_ZERO = 1.2, 0.15


@dataclass(frozen=True)
class Prior:
    masses: Floats
    """(candidate distributions, `VARIANCES`)."""
    log_chances: Floats

    def update(self, likelihoods: Floats, absent: int, information: float) -> tuple[Floats, float]:
        """Each term's posterior over `VARIANCES`, and the log of all the terms' evidence.

        `absent` more terms were looked at, each with about this much `information`, and showed
        nothing.
        """
        marginals = likelihoods @ self.masses.T
        unseen = np.log(self.masses @ (1 + VARIANCES * information) ** -0.5)
        logs = np.log(marginals).sum(axis=0) + absent * unseen + self.log_chances
        chances = np.exp(np.maximum(logs - logs.max(), -100))
        posterior = likelihoods * ((chances / chances.sum() / marginals) @ self.masses)
        return posterior, float(logs.max() + np.log(chances.sum()))


def _mixed(share: float, slab: Floats) -> Floats:
    return np.asarray(np.append(1 - share, share * slab / slab.sum()) + _NEVER)


def _family(centre: float, doubt: float, widths: Sequence[float], shares: Sequence[float]) -> Prior:
    """The log-normal's centre is itself normal about `centre`, with standard deviation `doubt`."""
    centres = _LOGS[np.abs(_LOGS - centre) < 3 * doubt]
    masses, chances = [], []
    for middle, width, share in product(centres, widths, sorted(set(shares))):
        masses.append(_mixed(share, np.exp(-0.5 * ((_LOGS - middle) / width) ** 2)))
        chances.append(shares.count(share) * np.exp(-0.5 * ((middle - centre) / doubt) ** 2))
    return Prior(np.array(masses), np.log(np.divide(chances, sum(chances))))


_SHAPES = _family(-4, 2, (1, 1.7), _SHARES[2:])
_LINES = _family(-3, 3, (0.5, 1, 1.7), _SHARES)
PRIORS = {
    "line": _LINES,
    "bias": _LINES,
    "idle bias": _LINES,
    "components": _family(-7, 3, (0.5,), (0, 1)),
    "curve": _SHAPES,
    "pair": _SHAPES,
}


def like_a_source(usual: float) -> Prior:
    """For the target's own slopes: about the sources' `usual` variance, with heavy tails."""
    slab = (1 + ((_LOGS - np.log(usual)) / GAP_WIDTH) ** 2 / 4) ** -2.5
    return Prior(_mixed(1 - GAP_ZERO, slab)[None], np.zeros(1))
