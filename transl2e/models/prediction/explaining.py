"""Splits predictions into a base and what each column adds to it."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.core.problems import Invalid
from transl2e.engine.intervals import Each
from transl2e.models.prediction.runs import Rows, Run
from transl2e.models.prediction.stored import StoredModel

MOST_CONTRIBUTIONS = 5_000_000
CLASSES = "(classes)"
"""What sets two classes apart in the average row."""


class Explanation:
    """The cohort's column gets the step from the population's base to its own."""

    def __init__(self, rows: Rows, whole: StoredModel, cohort_column: str | None) -> None:
        if rows.count * len(rows.cells) > MOST_CONTRIBUTIONS:
            raise Invalid(
                "too_much_to_explain",
                f"Explaining {rows.count:,} rows of {len(rows.cells):,} columns makes more than "
                f"{MOST_CONTRIBUTIONS:,} numbers. Send fewer rows at a time.",
            )
        self.base, self._count, self._column = float(_bases(whole)[1]), rows.count, cohort_column
        self._parts: dict[str, Floats] = {}

    def add(self, run: Run) -> None:
        model, (start, base) = run.model, _bases(run.model)
        parts = model.predictor.contributions(run.rows.cells, run.rows.count)
        if model.exposure and run.rows.offsets is not None:
            parts[model.exposure] = run.rows.offsets
        parts = {name: values - model.centres.get(name, 0.0) for name, values in parts.items()}
        if scale := model.scale:
            # Effects multiply, and each gets its share of the whole step in the response's units.
            step, least = run.eta - start, 1e-6 * (scale.centre - scale.floor)
            step = np.where(np.abs(step) < least, least, step)
            slope = (scale.mean(start + step) - base) / step
            parts = {name: values * slope for name, values in parts.items()}
        if self._column is not None:
            parts = {self._column: base - self.base + parts.pop(self._column, 0.0), **parts}
        for name, values in parts.items():
            self._parts.setdefault(name, np.zeros(self._count))[run.places] = values

    @classmethod
    def between(cls, sums: Sequence["Explanation"], chances: Floats) -> "Explanation":
        """Of each row's log odds of its likeliest class against the next. They have no one base."""
        found, (second, best) = copy(sums[0]), np.argsort(-chances, axis=0, kind="stable")[1::-1]
        rows = np.arange(found._count)
        parts: list[dict[str, Each]] = [{CLASSES: each.base, **each._parts} for each in sums]
        found.base, found._parts = 0.0, {}
        for name in dict.fromkeys(name for each in parts for name in each):
            values = np.array([np.zeros(len(rows)) + each.get(name, 0.0) for each in [{}, *parts]])
            found._parts[name] = values[best, rows] - values[second, rows]
        return found

    def contributions(self) -> list[dict[str, float]]:
        columns = [values.tolist() for values in self._parts.values()]
        rows = zip(*columns, strict=True) if columns else [()] * self._count
        return [dict(zip(self._parts, row, strict=True)) for row in rows]


def _bases(model: StoredModel) -> tuple[Each, Each]:
    """The average row's sum of terms, and the same off any learned scale."""
    start: Each = model.intercept + sum(model.centres.values())
    return start, model.scale.mean(start) if model.scale else start
