"""Ordered levels, by cumulative logits: the chance of a level up to k is σ(cutₖ − η).

An outlier is a grade that was entered on the reversed scale, or at random. How many there are
is learned from those that persist where the model is surest.
"""

from typing import Any

import numpy as np

from transl2e.core.notices import Notice
from transl2e.engine import wrong_labels
from transl2e.engine.baseline import Baseline
from transl2e.engine.families.base import Categorical, Wording, logistic
from transl2e.engine.families.noise import Newton, Noise
from transl2e.engine.families.turned import reversed_answers
from transl2e.engine.pool import Pool
from transl2e.engine.spec import Bools, Floats, Ints
from transl2e.engine.wrong_labels import GAINS, RATES

_REVERSED = np.array([0.1, 0.9])
"""The shares of them that are tried for reversed."""
_IMAGINED = 0.25
"""Rows of each level, which keep the cut points apart where it has none."""
_MOST_GRADES, _SAMPLE_ROWS, _LONGEST_STRIDE = 10, 4000, 1.5


class Ordinal(Categorical):
    """The baseline's `values` are the cut points. A prediction is the median level."""

    wording = Wording(
        example="such as mild, moderate and severe",
        loss="log loss",
        prediction="the chance of each level of {response}",
        predictions="levels",
        scale="the odds of a higher {response}",
        effect="the odds ratio, which multiplies",
        average="shares",
        observed="mean level of {response}, from 0",
        event="above the lowest level",
        outlier="has a level that is more likely reversed or mistyped than right",
        turned="what raises the level elsewhere lowers it, as if its levels",
        as_a_quantity="A line's predictions and intervals can pass its ends.",
    )
    ordered, fewest, most = True, 2, 100

    def resemblance(self, y: Floats) -> str | None:
        values = np.unique(y)
        graded = (
            2 < len(values) <= _MOST_GRADES and values[0] in (0, 1) and (np.diff(values) == 1).all()
        )
        return f"has only the grades {values[0]:g} to {values[-1]:g}" if graded else None

    def noise(self, pool: Pool) -> Noise:
        return Grades(pool, self)

    def reversed_cohorts(self, pool: Pool) -> Bools:
        middles = pool.totals(pool.y) / pool.sizes
        return reversed_answers(pool, 1.0 * (pool.y > middles[pool.cohort]))

    def forecast(self, eta: Floats, baseline: Baseline | None) -> Floats:
        assert baseline is not None
        return _chances(baseline.values, eta)

    def expected(self, eta: Floats, baseline: Baseline | None) -> Floats:
        assert baseline is not None
        return baseline.values.searchsorted(eta).astype(np.float64)

    def bounds(
        self, eta: Floats, se: Floats, baseline: Baseline, level: float
    ) -> tuple[Floats, Floats]:
        """The levels between which a new row's lies with at least this probability."""
        reach = np.log((1 + level) / (1 - level)) * np.sqrt(1 + 3 * (se / np.pi) ** 2)
        return self.expected(eta - reach, baseline), self.expected(eta + reach, baseline)

    def is_sound(self, baseline: Baseline, count: int) -> bool:
        return len(baseline.values) == count - 1 and bool((np.diff(baseline.values) >= 0).all())

    def described(self, baseline: Baseline) -> dict[str, Any]:
        return {"cuts": baseline.values.tolist()}

    def calibrated(self, y: Floats, chances: Floats) -> tuple[Floats, Floats]:
        return y, np.arange(len(chances)) @ chances


def _chances(cuts: Floats, eta: Floats) -> Floats:
    """(levels, rows)."""
    return np.diff(logistic(cuts[:, None] - eta), axis=0, prepend=0, append=1)


def _sides(cuts: Floats, y: Ints, eta: Floats) -> tuple[Floats, Floats]:
    """The chances of a level under each row's own, and of one up to it."""
    edges = np.concatenate([[-np.inf], cuts, [np.inf]])
    return logistic(edges[y] - eta), logistic(edges[y + 1] - eta)


class Grades(Newton):
    y_scale = 2.0
    baseline: Baseline

    def _prepare(self) -> None:
        self._chances = np.eye(len(RATES))[0]
        self._y = self._pool.y.astype(np.int64)
        counts = np.bincount(self._y, self._pool.worth, self._family.count) + _IMAGINED
        below = counts.cumsum()[:-1]
        self.baseline = Baseline(np.log(below / (counts.sum() - below)))

    def _judge(self, eta: Floats, variance: Floats) -> None:
        cuts, count = self.baseline.values, self._family.count
        rows, say = (
            slice(None, None, len(eta) // _SAMPLE_ROWS + 1),
            self._pool.worth / self._pool.worth.max(),
        )

        def parts(rows: slice, gain: float) -> tuple[Floats, Floats]:
            y, sharpened = self._y[rows], (gain * cuts, gain * eta[rows])
            sides = (_sides(sharpened[0], each, sharpened[1]) for each in (y, count - 1 - y))
            own, other = (upper - lower for lower, upper in sides)
            return own + 1e-12, np.outer(_REVERSED, other) + (1 - _REVERSED[:, None]) / count

        rates = RATES[:, None, None]
        tried = (parts(rows, gain) for gain in GAINS)
        logs = [np.log((1 - rates) * own + rates * wrong) @ say[rows] for own, wrong in tried]
        chances = wrong_labels.posterior(np.stack(logs, axis=1))
        own, wrong = parts(slice(None), max(chances.sum(axis=(0, 2)) @ GAINS, 1))
        self._chances, kinds = chances.sum(axis=(1, 2)), RATES @ chances.sum(axis=1)
        kinds *= wrong_labels.belief(self._chances)
        right = (1 - kinds.sum()) * own
        self.clean = self.case_weights = right / (right + kinds @ wrong)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return wrong_labels.warnings(self._chances, "grades look reversed or mistyped")

    def _rebase(self, held_out: Floats) -> None:
        """Wider cuts and steeper effects go together, and taking them in turn would be slow. So the
        cuts are those that suit the held-out rows' best multiple of η."""
        cuts, (score, information) = (
            self.baseline.values,
            self._quadratic(self.baseline.values, held_out),
        )
        stride = float(np.clip(1 + np.linalg.solve(information, score)[-1], 1, _LONGEST_STRIDE))
        centre = np.average(self._eta, weights=self._say + 1e-300)
        self._eta = centre + stride * (self._eta - centre)
        for _ in range(3):
            score, information = self._quadratic(cuts, self._eta)
            step = np.linalg.solve(information[:-1, :-1], score[:-1]).clip(-1, 1)
            closing = np.max(-np.diff(step) / np.diff(cuts), initial=0)
            cuts = cuts + step / max(2 * closing, 1)
        self.baseline, through = Baseline(cuts), information[-1, :-1]
        level = through.sum() ** 2 / information[:-1, :-1].sum()
        taken = through @ np.linalg.solve(information[:-1, :-1], through)
        self._doubt_scale(information[-1, -1] - 1 - level, taken - level)

    def _quadratic(self, cuts: Floats, eta: Floats) -> tuple[Floats, Floats]:
        """The score and the information for the cuts, and last for a multiple of η."""
        count, about = len(cuts) + 1, eta - eta.mean()
        y, say = (
            np.append(self._y, np.arange(count)),
            np.append(self._say, np.full(count, _IMAGINED)),
        )
        about = np.append(about, np.zeros(count))
        lower, upper = _sides(cuts, y, about + eta.mean())
        slopes, chance = (lower * (1 - lower), upper * (1 - upper)), upper - lower + 1e-12
        pulls = -slopes[0] / chance, slopes[1] / chance

        def by_cut(below: Floats, above: Floats) -> Floats:
            return np.asarray(
                np.bincount(y, say * below, count)[1:] + np.bincount(y, say * above, count)[:-1]
            )

        between = np.bincount(y, say * pulls[0] * pulls[1], count)[1:-1]
        through = -by_cut(slopes[0] * about, slopes[1] * about)
        own = by_cut(*(slope - pulls[0] * pulls[1] for slope in slopes))
        information = np.diag(np.append(own + 1e-9, say @ ((slopes[0] + slopes[1]) * about**2) + 1))
        information[:-1, :-1] += np.diag(between, 1) + np.diag(between, -1)
        information[-1, :-1] = information[:-1, -1] = through
        return np.append(by_cut(*pulls), say @ ((lower + upper - 1) * about)), information

    def _terms(self, rows: Ints | slice, eta: Floats) -> tuple[Floats, Floats, Floats]:
        lower, upper = _sides(self.baseline.values, self._y[rows], eta)
        information = lower * (1 - lower) + upper * (1 - upper) + 1e-9
        return lower + upper - 1, information, -np.log(upper - lower + 1e-12)
