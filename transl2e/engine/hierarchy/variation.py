"""How much cohorts differ: the variances of their own levels, gains and slopes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.engine import priors
from transl2e.engine.hierarchy.effects import Effects
from transl2e.engine.hierarchy.shrinkage import STEP
from transl2e.engine.hierarchy.summaries import GAIN, LEVEL, SLOPES
from transl2e.engine.pool import Pool
from transl2e.engine.priors import COLUMN_PULL, VARIANCES
from transl2e.engine.terms.base import Basis, Key
from transl2e.engine.terms.lines import Line

FAR = 5.0
"""A cohort at this many usual variances says nothing of which columns the usual ones differ in."""
_LEAST, _LEAST_MULTIPLE = 1e-10, 0.05
SUPPORT = 4.0
"""The log likelihood ratio at which a cohort has slopes of its own, or only a few of them."""
_FAINT = 3.0
"""And that at which its slopes may undo a sparse answer."""
_MOST_FROM_FEW = 2.0
_SIZES = np.array([1, 0, 0.03, 0.15, 0.5, 4, 10, 30, 100])
"""A slope's variance, over the mean of its cohort's."""


def _masses() -> Floats:
    """Over `_SIZES`: all slopes alike, and then each pair of a small and a large size."""
    each = np.eye(len(_SIZES))
    pairs = product(np.flatnonzero(_SIZES < 1), np.flatnonzero(_SIZES > 1))
    mixed = (each[a] * (_SIZES[b] - 1) + each[b] * (1 - _SIZES[a]) for a, b in pairs)
    return np.array([each[0], *(masses / masses.sum() for masses in mixed)])


_MASSES = _masses()


@dataclass(frozen=True)
class Variation:
    level: float
    gain: float
    gains: Floats
    """Each cohort's variance of its gain, which is `gain` unless it is odd."""
    slopes: Floats
    """Each cohort's variance of its slope on a usual column."""
    expected: Floats
    """That variance's posterior mean. The one that gives the best estimates is smaller."""
    support: Floats
    """The log likelihood ratio of each cohort's slopes to their absence."""
    spikes: Mapping[Key, Floats] = field(default_factory=dict)
    """By term, (cohorts, its slopes): multiples of the variances, for the cohorts that differ
    in only a few columns. They are one for the others, and for a term that is not here."""

    @classmethod
    def first(cls, pool: Pool) -> "Variation":
        """A cohort that is alone has no effects of its own."""
        each = np.full(len(pool.sizes), float(len(pool.sizes) > 1))
        slopes = each * priors.FIRST_SLOPES / max(pool.narrow.sum(), 10)
        gains = each * priors.FIRST_GAIN
        return cls(priors.FIRST_LEVEL * each[0], gains[0], gains, slopes, slopes, 0 * each)

    def multiples(self, basis: Basis) -> Floats:
        """`spikes`, as (cohorts, slopes)."""
        multiples, start = np.ones((len(self.slopes), len(basis.slopes))), 0
        for term in basis.terms if self.spikes else ():
            if term.n_slopes:
                multiples[:, start : (start := start + term.n_slopes)] = self.spikes.get(
                    term.key, 1
                )
        return multiples

    def for_intervals(self) -> "Variation":
        """The variances that give the best estimates would hide the doubt over whether a cohort has
        slopes of its own at all."""
        spikes = {key: np.maximum(each, _LEAST_MULTIPLE) for key, each in self.spikes.items()}
        return replace(self, slopes=np.maximum(self.slopes, self.expected), spikes=spikes)

    def sparse(self) -> "Variation":
        """Only the slopes that are clearly there."""
        spikes = {key: each * (each >= 1) for key, each in self.spikes.items()}
        return replace(self, slopes=self.slopes * (self.support > _FAINT), spikes=spikes)

    def variances(self, basis: Basis) -> Floats:
        """(cohorts, effects)."""
        slopes = np.outer(self.slopes, basis.slope_scales) * self.multiples(basis)
        slopes = np.maximum(slopes, basis.pinned(len(slopes)))
        return np.column_stack([np.full(len(slopes), self.level), self.gains, slopes])

    def updated(self, basis: Basis, prior: Floats, found: Effects) -> tuple["Variation", Basis]:
        """From the effects that were `found` under the variances `prior`."""
        means, learned = prior * found.score, (prior * found.information).clip(0, 1 - 1e-9)
        # MacKay's update: the estimates' squares, over the shares of them that were learned.
        levels = means[:, LEVEL]
        level = (levels @ levels + priors.USUAL_LEVEL) / (learned[:, LEVEL].sum() + 1)
        telling = basis.pool.sizes >= priors.FEW_ROWS
        gain, gains = self._gains(found, prior[:, GAIN], learned[:, GAIN], telling)
        if not len(basis.slopes):
            return Variation(level, gain, gains, self.slopes, self.slopes, self.support), basis
        before = self.multiples(basis)
        if (pinned := np.pad(basis.pinned(len(prior)) > 0, ((0, 0), (SLOPES.start, 0)))).any():
            # Those say nothing of the cohort's other slopes.
            overlap = (found.overlap - np.sum((learned * pinned) ** 2, axis=1)).clip(0)
            found = Effects(found.score * ~pinned, found.information * ~pinned, overlap)
        slopes, expected, support = self._slopes(found, basis.slope_scales * before, telling)
        scales = _column_scales(basis, prior[:, SLOPES], found, slopes)
        size, spikes = scales.mean(), {}
        # The usual cohorts' slopes stay normal, or two that agree by chance would outvote the rest.
        far = (support > SUPPORT) & (slopes > FAR * np.median(slopes))
        which, variances = _spikes(found, prior[:, SLOPES], basis.slope_scales, far)
        if len(which):
            variances = variances**STEP * (prior[which, SLOPES] / basis.slope_scales) ** (1 - STEP)
            slopes[which] = expected[which] = variances.mean(axis=1)
            multiples = np.ones_like(before)
            multiples[which] = variances / slopes[which, None]
            parts = np.split(multiples, np.cumsum([term.n_slopes for term in basis.terms]), axis=1)
            spikes = {term.key: part for term, part in zip(basis.terms, parts, strict=False)}
        variation = Variation(level, gain, gains, slopes * size, expected * size, support, spikes)
        return variation, basis.with_slope_scales(scales / size)

    def _gains(
        self, found: Effects, prior: Floats, learned: Floats, telling: Bools
    ) -> tuple[float, Floats]:
        if not prior.any() or not learned.any():
            return self.gain, self.gains
        information, score = (
            found.information[:, GAIN] / (1 - learned),
            found.score[:, GAIN] / (1 - learned),
        )
        both = np.array([[self.gain], [self.gain + priors.ODD_GAIN]])
        inflation = 1 + information * both
        logs = (score**2 * both / inflation - np.log(inflation)) / 2
        odds = np.exp((logs[1] - logs[0]).clip(-50, 50)) * priors.ODD_SHARE * telling
        usual, means = 1 / (1 + odds), self.gain * score / inflation[0]
        # A gain that all cohorts have is only the shared terms' shrinkage, undone.
        squares = usual @ (means - usual @ means / (usual.sum() + 1e-9)) ** 2
        gain = (squares + priors.USUAL_GAIN) / (usual @ (1 - 1 / inflation[0]) + 1)
        weights = np.array([usual, 1 - usual]) / inflation
        return float(gain), gain + priors.ODD_GAIN * weights[1] / weights.sum(axis=0)

    def _slopes(
        self, found: Effects, scales: Floats, telling: Bools
    ) -> tuple[Floats, Floats, Floats]:
        """A cohort's likelihood for its variance is taken as that of so many equally well known
        slopes, with the same gradient and information as the true one."""
        trace = np.vecdot(found.information[:, SLOPES], scales) + 1e-12
        each = (found.overlap / self.slopes**2 / trace).clip(1e-12, (1 - 1e-9) / self.slopes)[
            :, None
        ]
        squares, step = (
            np.vecdot(found.score[:, SLOPES] ** 2, scales)[:, None],
            VARIANCES - self.slopes[:, None],
        )
        inflation = 1 + step * each
        logs = (squares * step / inflation - trace[:, None] / each * np.log(inflation)) / 2
        # Small cohorts tell of the usual variance together, but none can show that it is far.
        logs[~telling] = np.minimum(logs[~telling], logs[~telling, :1] + _MOST_FROM_FEW)
        likelihoods = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -100))
        chances = priors.COHORTS.update(likelihoods, 0, 0.0)
        weights = chances / inflation
        matched = np.maximum(weights @ VARIANCES / weights.sum(axis=1), _LEAST)
        slopes = np.maximum(matched, matched**STEP * self.slopes ** (1 - STEP))
        return slopes, chances @ VARIANCES, -logs[:, 0]


def _spikes(found: Effects, prior: Floats, scales: Floats, tried: Bools) -> tuple[Ints, Floats]:
    """The cohorts whose own slopes are a few large ones among small, and their variances."""
    which = np.flatnonzero(tried)
    left = (1 - prior[which] * found.information[which, SLOPES]).clip(1e-9)
    # What the rows say of each slope without its own prior, on its column's scale.
    information = scales * found.information[which, SLOPES] / left
    squares = scales * (found.score[which, SLOPES] / left) ** 2
    weight = (
        information / (1 + information * (prior[which] / scales).mean(axis=1)[:, None])
    ) ** 2 + 1e-300
    usual = np.vecdot(weight, (squares - information) / (information**2 + 1e-300)) / weight.sum(
        axis=1
    )
    variances = usual.clip(_LEAST)[:, None] * _SIZES
    inflation = 1 + information[..., None] * variances[:, None]
    logs = (squares[..., None] * variances[:, None] / inflation - np.log(inflation)) / 2
    likelihoods = np.exp(np.maximum(logs - logs.max(axis=2, keepdims=True), -100))
    evidence = np.log(likelihoods @ _MASSES.T).sum(axis=1)
    clear = evidence.max(axis=1) > evidence[:, 0] + SUPPORT
    weights = (likelihoods * _MASSES[evidence.argmax(axis=1), None] / inflation)[clear]
    matched = np.vecdot(weights, variances[clear, None]) / weights.sum(axis=2)
    return which[clear], np.maximum(matched, _LEAST)


def _column_scales(basis: Basis, prior: Floats, found: Effects, after: Floats) -> Floats:
    """Cohorts tend to differ most in the columns that matter, so lines that are there, lines that
    are not and other terms each have their own usual size."""
    near = after <= FAR * np.median(after)
    squares = (prior * found.score[:, SLOPES] ** 2)[near]
    learned = (prior * found.information[:, SLOPES])[near]
    squares *= ((learned.sum(axis=1) + COLUMN_PULL) / (squares.sum(axis=1) + COLUMN_PULL))[:, None]
    squares *= (learned.sum() + 1e-12) / (squares.sum() + 1e-12)
    terms, old, by_column = basis.terms, basis.slope_scales, learned.sum(axis=0) + 1e-12
    shares = [
        (t.inclusion, 1 - t.inclusion, 0) if isinstance(t, Line) else (0, 0, 1) for t in terms
    ]
    seen, kinds = old * squares.sum(axis=0), np.repeat(shares, [t.n_slopes for t in terms], axis=0)
    usual = (seen @ kinds + COLUMN_PULL) / (by_column @ kinds + COLUMN_PULL)
    scales = (seen + COLUMN_PULL * kinds @ usual) / (by_column + COLUMN_PULL)
    return np.asarray(scales * by_column.sum() / (by_column @ (scales / old)))
