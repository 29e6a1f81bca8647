"""From each split's predictions to scores, their standard errors and what to make of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from app.comparisons.evaluation import Evaluation
from transl2e.core.notices import Notice
from transl2e.design import holdout
from transl2e.engine.scale import as_in_population
from transl2e.engine.spec import FitError, Floats, Ints
from transl2e.schemas.comparisons import MethodScore, Score, SourceScore

_LARGEST_ERROR = 1e70
"""A standard error raises it to the fourth power."""
_HEAVY_TAIL = 5.0
"""Root mean square over median absolute error, which is 1.5 for normal errors."""


@dataclass(frozen=True)
class Scores:
    best: str
    methods: list[MethodScore]
    baseline: Score
    per_source: list[SourceScore]
    notices: list[Notice]
    alone: MethodScore | None


def standard_error(losses: Sequence[Floats], n_rows: int, units: Ints | None = None) -> float:
    """Of the mean of each split's `losses`, by Nadeau and Bengio's correction.

    Splits share rows, so more of them never average away the luck of the sample: the variance
    between J splits is multiplied by 1/J + n_test/n_train, and not by 1/J alone. A single split
    goes by its rows, whose `units` may depend on each other.
    """
    splits, n_test = len(losses), np.mean([*map(len, losses)])
    if splits == 1:
        return holdout.standard_error(
            losses[0], np.arange(len(losses[0])) if units is None else units
        )
    spread = np.std([each.mean() for each in losses], ddof=1)
    return float(spread * np.sqrt(1 / splits + n_test / (n_rows - n_test)))


class _Errors:
    """Of one way to predict, with an array for each split."""

    def __init__(self, evaluation: Evaluation, predictions: list[Floats]) -> None:
        self._evaluation, family = evaluation, evaluation.family
        self._pairs = [(t.response, p) for t, p in zip(evaluation.trials, predictions, strict=True)]
        with np.errstate(over="ignore", invalid="ignore"):
            scored = [family.scored(*pair) for pair in self._pairs]
            self._sizes = [np.abs(each.observed - each.expected) for each in scored]
        if not all((sizes < _LARGEST_ERROR).all() for sizes in self._sizes):
            raise FitError(
                "A held-out row's error is too large to be squared. Look for a mistyped value, or "
                "rescale the response."
            )
        self._shares = [response.shares for response, _ in self._pairs]
        self.squares = [w * sizes**2 for w, sizes in zip(self._shares, self._sizes, strict=True)]
        self.losses = [w * each.loss for w, each in zip(self._shares, scored, strict=True)]

    def summary(self, name: str, values: list[Floats]) -> dict[str, float]:
        se = standard_error(values, self._evaluation.n_rows, self._evaluation.trials[0].units)
        return {name: float(np.concatenate(values).mean()), f"{name}_se": se}

    def score(self) -> dict[str, Any]:
        sizes, family = np.concatenate(self._sizes), self._evaluation.family
        shares = np.concatenate(self._shares)
        found: dict[str, Any] = {
            **self.summary("mse", self.squares),
            **self.summary("loss", self.losses),
            "mae": float(np.mean(shares * sizes)),
            "median_absolute_error": float(np.median(as_in_population(sizes, shares))),
            "split_mse": [float(each.mean()) for each in self.squares],
            "split_loss": [float(each.mean()) for each in self.losses],
        }
        measures = [] if family.linear else [family.measures(*pair) for pair in self._pairs]
        for name in ("auc", "concordance", "accuracy"):
            known = [each[name] for each in measures if each.get(name) is not None]
            found[name] = float(np.mean(known)) if known else None
        named = {"log loss": "log_loss", "deviance": "deviance", "Brier score": "brier"}
        found |= {} if family.linear else {named[family.wording.loss]: found["loss"]}
        return found | ({"brier": found["mse"]} if family.classes else {})

    def excess(self, best: "_Errors") -> dict[str, float]:
        squares = list(map(np.subtract, self.squares, best.squares))
        losses = list(map(np.subtract, self.losses, best.losses))
        return self.summary("excess_mse", squares) | self.summary("excess_loss", losses)


def score(evaluation: Evaluation) -> Scores:
    trials = evaluation.trials
    failures = {method: why for trial in trials for method, why in trial.failures.items()}
    errors = {
        method: _Errors(evaluation, [trial.predictions[method] for trial in trials])
        for method in evaluation.methods
        if method not in failures
    }
    if not errors:
        raise FitError(next(iter(failures.values())))
    plain = {method: each.score() for method, each in errors.items()}
    best = min(plain, key=lambda method: plain[method]["loss"])
    methods = [
        MethodScore(
            **plain[method] | each.excess(errors[best]),
            method=method,
            seconds=float(np.mean([trial.seconds[method] for trial in trials])),
        )
        for method, each in errors.items()
    ]
    per_source = [
        SourceScore(
            **_Errors(evaluation, [t.source_predictions[name] for t in trials]).score(),
            name=name,
            proportion=float(np.mean([t.proportions["trans_l2e"][name] for t in trials])),
        )
        for name in trials[0].source_predictions
    ]
    # The first split stands for all in what is only known once an encoding has been learned.
    planned = {notice.code for notice in evaluation.notices}
    notices = [
        *evaluation.notices,
        *(
            Notice(notice.code, f"In the first split: {notice.message}")
            for notice in trials[0].notices
            if notice.code not in planned
        ),
        *(Notice("method_failed", f"{m} was left out. {why}") for m, why in failures.items()),
        *_caveats(best, methods),
    ]
    baseline = Score(**_Errors(evaluation, [trial.baseline for trial in trials]).score())
    alone = None
    if own := [trial.alone for trial in trials if trial.alone is not None]:
        without = _Errors(evaluation, own)
        seconds = methods[0].seconds
        alone = MethodScore(
            **without.score() | without.excess(errors[best]), method=best, seconds=seconds
        )
    return Scores(best, methods, baseline, per_source, notices, alone)


def _caveats(best: str, methods: list[MethodScore]) -> list[Notice]:
    notices = []
    rivals = (each for each in methods if each.method != best)
    if close := [m.method for m in rivals if m.excess_loss <= m.excess_loss_se]:
        message = f"{best} leads {', '.join(close)} by no more than one standard error."
        notices.append(Notice("close_result", message))
    typical = min(methods, key=lambda each: each.median_absolute_error)
    if (
        typical.loss == typical.mse
        and typical.mse**0.5 > _HEAVY_TAIL * typical.median_absolute_error > 0
    ):
        notices.append(
            Notice(
                "outliers_held_out",
                "A few held-out rows make up most of the squared error, so `mse` mostly measures "
                "how well outliers are predicted. For typical rows go by the median absolute "
                f"error, which is lowest for {typical.method}.",
            )
        )
    return notices
