"""What a prediction has beside its one number: a survival curve, or each level's probability."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.core.names import quote, spell
from transl2e.core.notices import Notice
from transl2e.core.problems import Invalid
from transl2e.engine.families import FAMILIES
from transl2e.engine.families.base import logistic
from transl2e.engine.families.survival import Survival
from transl2e.engine.intervals import normal_reach
from transl2e.models.prediction.runs import Run
from transl2e.models.prediction.stored import StoredModel

MOST_TIMES, MOST_CHANCES = 1000, 20_000_000


def read_times(given: Iterable[Any]) -> list[float]:
    found = []
    for each in given:
        try:
            found.append(float(each))
        except (TypeError, ValueError):
            fault = f"times: give each as a number of its own, and not {quote(str(each))}."
            raise Invalid("invalid_request", fault) from None
    return found


class Curves:
    """Each row's chance of lasting past each of `times`."""

    def __init__(
        self, whole: StoredModel, times: Sequence[float], count: int, level: float | None
    ) -> None:
        if not isinstance(family := FAMILIES[whole.family], Survival):
            raise Invalid(
                "invalid_request",
                f"times: only the family survival has them, and this model's is {whole.family}.",
            )
        if not (len(times) <= MOST_TIMES and all(0 <= each < np.inf for each in times)):
            raise Invalid(
                "invalid_request", f"times: give at most {MOST_TIMES:,} numbers, each from 0 up."
            )
        if count * len(times) > MOST_CHANCES:
            raise Invalid(
                "invalid_request",
                f"times: {len(times):,} for each of {count:,} rows make more than {MOST_CHANCES:,} "
                "numbers. Send fewer rows at a time.",
            )
        self._family, self._times, self._last = family, np.array(times, np.float64), np.inf
        self._steps = [0.0] if level is None else [0.0, normal_reach(level), -normal_reach(level)]
        self._found = np.empty((len(self._steps), count, len(times)))

    def add(self, run: Run) -> None:
        baseline, times = run.model.baseline, self._times
        assert baseline is not None
        self._last = min(self._last, float(baseline.knots[-1]))
        chances = self._family.survival(run.eta, baseline, times).T
        se = np.hypot(run.se[:, None], np.interp(times, baseline.knots, baseline.errors))
        for found, step in zip(self._found, self._steps, strict=True):
            found[run.places] = chances ** np.exp(step * se.clip(max=20))

    def fields(self) -> dict[str, Any]:
        names = "survival", "survival_lower", "survival_upper"
        return {"times": self._times, **dict(zip(names, self._found, strict=False))}

    def warnings(self) -> list[Notice]:
        if not len(late := self._times[self._times > self._last]):
            return []
        message = (
            f"No row was followed past the time {self._last:.6g}, so the chance of lasting past "
            f"{spell(float(late.min()))}{' or later' * (len(late) > 1)} rests on the guess that "
            f"the "
            "last hazard goes on. Check the unit of `times`."
        )
        return [Notice("past_follow_up", message)]


class Grades:
    """Each row's probability of each level."""

    def __init__(self, whole: StoredModel, count: int) -> None:
        self.found = np.empty((count, len(whole.levels)))

    def add(self, run: Run) -> None:
        self.found[run.places] = run.family.forecast(run.eta, run.model.baseline).T


def likeliest_bounds(chances: Floats, se: Floats, level: float) -> tuple[Floats, Floats]:
    """For the likeliest class's probability, from the standard error of each sum.

    Every sum is against the first class, so they share about half of the least of their errors."""
    first = (se**2).min(axis=0) / 2
    variances, best = np.vstack([first, se**2 - first]), chances.argmax(axis=0)
    own = np.arange(len(chances))[:, None] == best
    rest = np.where(own, 0, chances) + 1e-300
    total = rest.cumsum(axis=0)[-1]
    spread = (variances * np.where(own, 1, rest / total) ** 2).cumsum(axis=0)[-1]
    middle, reach = np.log(chances.max(axis=0) / total), normal_reach(level) * np.sqrt(spread)
    return logistic(middle - reach), logistic(middle + reach)
