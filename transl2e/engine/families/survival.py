"""The time to an event, or to the end of follow-up.

The hazard is exp(η) times a baseline that is level between knots, which is smooth and which each
cohort may tilt. Given the baseline the fit is a count's, with no row copied for its intervals.
An outlier is a time that is many times too long, as one in days among months is.
"""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from transl2e.engine.baseline import Baseline
from transl2e.engine.families.base import Companion, Family, Scored, Wording
from transl2e.engine.families.noise import Newton, Noise
from transl2e.engine.families.slips import clean_chances
from transl2e.engine.families.turned import reversed_events
from transl2e.engine.intervals import normal_reach
from transl2e.engine.pool import Pool
from transl2e.engine.spec import Bools, Floats, Ints, Response

UNITS = (7, 12, 30, 60, 365)
"""The factors between units of time."""
_MOST_INTERVALS, _HORIZON = 20, 0.9
_STEP, _BEND = 1.0, 8.0
"""The precisions of the log hazard's first and second differences."""
_USUAL_TILT = 0.04
_GRID, _JUDGED = np.append(np.arange(1, 12) / 12, 0.95), [2, 5, 8]
"""The quantiles of the events' times at which a model is drawn, and the quartiles among them."""
_MOST_RANKED, _GROUP_ROWS = 3000, 20


class Survival(Family):
    """The baseline's `knots` run from 0 to the last follow-up, and its `values` are the log hazards
    between them. A prediction is the mean time up to its `horizon`."""

    wording = Wording(
        example="with a column that says whether it was seen",
        rule="a time is a number from 0 up",
        advice="or leave it empty to drop the row",
        loss="Brier score",
        prediction="the time to the event, {response},",
        predictions="risks",
        scale="the hazard of the event",
        effect="the hazard ratio, which multiplies",
        average="survival curve",
        observed="share with an event by the middle time",
        event="with an event",
        outlier="has a time that is many times too long, as if in another unit",
        turned="what brings the event sooner elsewhere makes it rarer, as if its events",
        as_a_quantity="A line takes the end of a row's follow-up for its event.",
    )
    companions = (
        Companion(
            "event",
            "event",
            rule="a column that says whether the time ended with the event",
            classes=True,
            required=True,
        ),
    )
    plain, has_mean = False, False
    times: Floats

    def given(self, response: Response, count: int) -> Self:
        found = super().given(response, count)
        seen = response.y[_events(response) == 1]
        found.times = np.quantile(seen if len(seen) else response.y, _GRID, method="lower")
        return found

    def faults(self, y: Floats) -> Bools:
        return y < 0

    def roughly_linked(self, response: Response) -> Floats:
        return (
            _events(response) - np.log(response.y + np.median(response.y) / 10 + 1e-300)
            if len(response.y)
            else response.y
        )

    def noise(self, pool: Pool) -> Noise:
        return Hazards(pool, self)

    def reversed_cohorts(self, pool: Pool) -> Bools:
        return reversed_events(pool, _events(pool.response))

    def survival(self, eta: Floats, baseline: Baseline, times: Floats) -> Floats:
        """(times, rows). Past the last knot, the last hazard goes on."""
        total = cumulative_hazard(baseline, times)
        return np.asarray(np.exp(-total * np.exp(eta.clip(-100, 100))))

    def expected(self, eta: Floats, baseline: Baseline | None) -> Floats:
        assert baseline is not None
        widths, risk = (
            np.diff(np.minimum(baseline.knots, baseline.horizon)),
            np.exp(eta.clip(-100, 100)),
        )
        alive, total = np.ones(len(eta)), np.zeros(len(eta))
        for width, hazard in zip(widths, _hazards(baseline), strict=True):
            lost = -np.expm1(-width * hazard * risk)
            total, alive = total + alive * lost / (hazard * risk), alive * (1 - lost)
        return total

    def bounds(
        self, eta: Floats, se: Floats, baseline: Baseline, level: float
    ) -> tuple[Floats, Floats]:
        reach = normal_reach(level) * se
        return self.expected(eta + reach, baseline), self.expected(eta - reach, baseline)

    def forecast(self, eta: Floats, baseline: Baseline | None) -> Floats:
        assert baseline is not None
        return self.survival(eta, baseline, self.times)

    def scored(self, response: Response, forecast: Floats) -> Scored:
        """Rows count by the inverse of their chance of still being followed (Graf et al., 1999)."""
        times, y, event = self.times[_JUDGED, None], response.y, _events(response)
        followed = kaplan_meier(y, 1 - event, response.shares, np.append(y * (1 - 1e-12), times))
        followed = np.maximum(followed, 0.05)
        died, alive = (
            (y <= times) * event / followed[: len(y)],
            (y > times) / followed[len(y) :, None],
        )
        chances = forecast[_JUDGED]
        loss = np.mean(died * chances**2 + alive * (1 - chances) ** 2, axis=0)
        return Scored(loss, died[1], 1 - chances[1])

    def is_sound(self, baseline: Baseline, count: int) -> bool:
        knots, whole = baseline.knots, len(baseline.values) + 1 == len(baseline.errors) > 1
        rising = knots[0] == 0 < baseline.horizon and (np.diff(knots) >= 0).all()
        return bool(whole and len(knots) == len(baseline.errors) and rising)

    def described(self, baseline: Baseline) -> dict[str, Any]:
        return {"horizon": baseline.horizon, "follow_up": float(baseline.knots[-1])}

    def measures(self, response: Response, forecast: Floats) -> dict[str, Any]:
        risk, count = -forecast[_JUDGED].mean(axis=0), min(len(response.y) // _GROUP_ROWS, 4)
        groups = np.array_split(np.argsort(risk, kind="stable"), count) if count else []
        return super().measures(response, forecast) | {
            "concordance": concordance(response, risk),
            "risk_groups": [self._group(response.take(rows), forecast[:, rows]) for rows in groups],
        }

    def _group(self, response: Response, forecast: Floats) -> dict[str, Any]:
        """Kaplan and Meier's curve ends with the group's follow-up."""
        y, event, shares = response.y, _events(response), response.shares
        times, places = np.unique(self.times, return_index=True)
        observed = kaplan_meier(y, event, shares, times)
        known = (times <= y.max()) | (observed == 0)
        return {
            "n_rows": len(y),
            "times": times.tolist(),
            "predicted": (forecast[places] @ shares / len(y)).tolist(),
            "observed": observed[known].tolist(),
        }


def _events(response: Response) -> Floats:
    assert response.event is not None
    return response.event


def _hazards(baseline: Baseline) -> Floats:
    """(intervals, 1), or with a column for each tilt."""
    return np.asarray(np.exp(baseline.values[:, None] + np.outer(_places(baseline), baseline.tilt)))


def cumulative_hazard(baseline: Baseline, times: Floats) -> Floats:
    """(times, 1), or with a column for each tilt."""
    starts, ends = baseline.knots[:-1], np.append(baseline.knots[1:-1], np.inf)
    total = np.zeros((len(times), np.size(baseline.tilt)))
    for start, end, hazard in zip(starts, ends, _hazards(baseline), strict=True):
        total += (np.minimum(times, end) - start).clip(0)[:, None] * hazard
    return total


def _places(baseline: Baseline) -> Floats:
    count = len(baseline.values)
    return (2 * np.arange(count) + 1) / count - 1


def kaplan_meier(y: Floats, event: Floats, weights: Floats, times: Floats) -> Floats:
    """The chance of lasting past each of `times`."""
    moments, places = np.unique(y, return_inverse=True)
    at_risk = np.bincount(places, weights)[::-1].cumsum()[::-1]
    steps = np.cumprod(1 - np.bincount(places, weights * event) / at_risk).clip(0)
    return np.append(1.0, steps)[moments.searchsorted(times, side="right")]


def concordance(response: Response, risk: Floats) -> float | None:
    """Harrell's: of two rows whose order is known, how often the riskier has its event first."""
    rows = slice(None, None, len(risk) // _MOST_RANKED + 1)
    y, event, shares, risk = (
        a[rows] for a in (response.y, _events(response), response.shares, risk)
    )
    first = event == 1
    known = (y[first, None] < y) | ((y[first, None] == y) & ~first)
    total = shares[first] @ known @ shares
    right = shares[first] @ (known * (1 + np.sign(risk[first, None] - risk))) @ shares / 2
    return float(right / total) if total else None


class Hazards(Newton):
    baseline: Baseline

    def _prepare(self) -> None:
        pool = self._pool
        self._event, seen = _events(pool.response), pool.y[_events(pool.response) == 1]
        # A time of zero is one within the shortest that was measured.
        self._y = np.maximum(pool.y, pool.y[pool.y > 0].min(initial=pool.y.max() or 1) / 2)
        count = int(np.clip(len(seen) ** 0.5, 1, _MOST_INTERVALS))
        inner = (
            np.quantile(seen, np.arange(1, count) / count, method="lower") if len(seen) else seen
        )
        knots = np.unique([0, *inner, self._y.max()])
        self._interval = knots.searchsorted(self._y) - 1
        self._cells = pool.cohort * (len(knots) - 1) + self._interval
        self.baseline = Baseline(np.zeros(len(knots) - 1), knots, tilt=np.zeros(len(pool.sizes)))
        self._tilts = _USUAL_TILT * (len(pool.sizes) > 1)
        self._judge(self._eta, self._eta)
        events, exposed = (
            self._table(self._say * self._event).sum(0),
            self._exposed(self._say).sum(0),
        )
        # An interval that only outliers reach has no time at risk, and starts at the usual rate.
        rates = (events + 0.5) / (exposed + 0.5 * exposed.sum() / (events.sum() + 0.5))
        self.baseline = replace(self.baseline, values=np.log(rates))

    def _table(self, values: Floats) -> Floats:
        """Their sums by cohort, and by the interval in which a row ends."""
        shape = len(self._pool.sizes), len(self.baseline.values)
        return np.asarray(np.bincount(self._cells, values, shape[0] * shape[1]).reshape(shape))

    def _exposed(self, values: Floats) -> Floats:
        """The same, times the time that a row spends in each interval."""
        knots, ended = self.baseline.knots, self._table(values)
        later = ended[:, ::-1].cumsum(axis=1)[:, ::-1] - ended
        within = self._table(values * (self._y - knots[self._interval]))
        return np.asarray(within + later * np.diff(knots) + 1e-300)

    def _judge(self, eta: Floats, variance: Floats) -> None:
        pool, logs = self._pool, np.log(self._y)
        clean = self.clean * pool.worth + 1e-9
        # A cohort's follow-up is its own, as far as its rows can show that.
        design = np.column_stack(
            [np.ones(pool.n), self._event, eta * self._event, eta * (1 - self._event)]
        )
        gram = (design.T * clean) @ design + 1e-3 * np.eye(4)
        left = logs - design @ np.linalg.solve(gram, (clean * logs) @ design)
        left -= (pool.totals(clean * left) / (pool.totals(clean) + 5))[pool.cohort]
        self.clean = self.case_weights = clean_chances(left, pool.worth, UNITS)

    def _rebase(self, held_out: Floats) -> None:
        pool, baseline, risk = self._pool, self.baseline, self._say * np.exp(self._eta)
        events, exposed = self._table(self._say * self._event), self._exposed(risk)
        each, places = np.eye(len(baseline.values)), _places(baseline)
        first, second = np.diff(each, axis=0), np.diff(each, 2, axis=0)
        prior = _STEP * first.T @ first + _BEND * second.T @ second
        for _ in range(4):
            expected = (exposed * _hazards(baseline).T).sum(axis=0)
            score = events.sum(axis=0) - expected - prior @ baseline.values
            step = np.linalg.solve(np.diag(expected + 0.1) + prior, score)
            baseline = replace(baseline, values=baseline.values + step.clip(-2, 2))
            means = exposed * _hazards(baseline).T
            # A cohort's level is its own too, so its tilt is about its own middle.
            about = places - (means @ places / means.sum(axis=1))[:, None]
            information = np.vecdot(means, about**2)
            score = np.vecdot(events - means, about) + information * baseline.tilt
            tilt = self._tilts * score / (1 + self._tilts * information)
            baseline = replace(baseline, tilt=tilt - tilt.mean())
            learned = np.sum(1 - 1 / (1 + self._tilts * information))
            self._tilts = (tilt @ tilt + _USUAL_TILT) / (learned + 1) * (len(pool.sizes) > 1)
        self._tilt_doubt = float(self._tilts * (1 - learned / len(pool.sizes)))
        clean = self._y[self.clean >= min(0.5, self.clean.max())]
        self._spent = self._cumulative(baseline)
        self.baseline = replace(
            baseline, horizon=float(np.quantile(clean, _HORIZON, method="higher"))
        )
        self._last = float(clean.max())
        self._measure_stretch(risk)

    def _cumulative(self, baseline: Baseline) -> Floats:
        hazards, knots = _hazards(baseline).T, baseline.knots
        before = np.cumsum(hazards * np.diff(knots), axis=1) - hazards * np.diff(knots)
        within = hazards.ravel()[self._cells] * (self._y - knots[self._interval])
        return np.asarray(before.ravel()[self._cells] + within)

    def _measure_stretch(self, risk: Floats) -> None:
        """The riskiest leave first, so steeper effects look in part like a falling hazard."""
        pool, means = self._pool, risk * self._spent + 1e-300
        about = self._eta - (pool.totals(means * self._eta) / pool.totals(means))[pool.cohort]
        hazards = _hazards(self.baseline).T
        totals, firsts = ((self._exposed(v) * hazards).sum(axis=0) for v in (risk, risk * about))
        self._doubt_scale(float(means @ about**2), float(np.sum(firsts**2 / totals)))

    def _terms(self, rows: Ints | slice, eta: Floats) -> tuple[Floats, Floats, Floats]:
        mean, event = self._spent[rows] * np.exp(eta) + 1e-12, self._event[rows]
        return event - mean, mean, 2 * (mean - event - event * np.log(mean))

    @property
    def stored(self) -> Baseline:
        """It ends with the last clean row's follow-up."""
        # The intervals must keep their places, so those that are cut off have no width.
        knots = np.minimum(self.baseline.knots, self._last)
        # η's error is that of all the events. Up to an earlier time there are fewer, and a tilt
        # tells.
        events = self._table(self._say * self._event).sum(axis=0) + 0.1
        so_far, places = events.cumsum(), _places(self.baseline)
        leaning = (events * places).cumsum() / so_far
        variances = 1 / so_far - 1 / so_far[-1] + self._tilt_doubt * (leaning - leaning[-1]) ** 2
        return replace(
            self.baseline, knots=knots, errors=np.sqrt(np.append(2 * variances[0], variances))
        )
