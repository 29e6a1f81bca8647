"""From each split's predictions to scores, their standard errors and what to make of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from app.comparisons.evaluation import Evaluation
from transl2e.core.notices import Notice
from transl2e.design import holdout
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
            self._sizes = [np.abs(r.y - family.mean(p)) for r, p in self._pairs]
        if not all((sizes < _LARGEST_ERROR).all() for sizes in self._sizes):
            raise FitError(
                "A held-out row's error is too large to be squared. Look for a mistyped value, or "
                "rescale the response."
            )
        self.squares = [sizes**2 for sizes in self._sizes]
        self.losses = [family.loss(response, p) for response, p in self._pairs]

    def summary(self, name: str, values: list[Floats]) -> dict[str, float]:
        se = standard_error(values, self._evaluation.n_rows, self._evaluation.trials[0].units)
        return {name: float(np.concatenate(values).mean()), f"{name}_se": se}

    def score(self) -> dict[str, Any]:
        sizes, family = np.concatenate(self._sizes), self._evaluation.family
        found: dict[str, Any] = {
            **self.summary("mse", self.squares),
            **self.summary("loss", self.losses),
            "mae": float(sizes.mean()),
            "median_absolute_error": float(np.median(sizes)),
            "split_mse": [float(each.mean()) for each in self.squares],
            "split_loss": [float(each.mean()) for each in self.losses],
        }
        if family.classes:
            areas = [_auc(r.y, p) for r, p in self._pairs if 0 < r.y.mean() < 1]
            auc = float(np.mean(areas)) if areas else None
            return found | {"log_loss": found["loss"], "brier": found["mse"], "auc": auc}
        return found | {"deviance": None if family.linear else found["loss"]}

    def excess(self, best: "_Errors") -> dict[str, float]:
        squares = list(map(np.subtract, self.squares, best.squares))
        losses = list(map(np.subtract, self.losses, best.losses))
        return self.summary("excess_mse", squares) | self.summary("excess_loss", losses)


def _auc(y: Floats, scores: Floats) -> float:
    """The chance that a yes is scored above a no. A tie counts as half."""
    noes, yeses = np.sort(scores[y == 0]), scores[y == 1]
    below = noes.searchsorted(yeses) + noes.searchsorted(yeses, side="right")
    return float(below.mean() / (2 * len(noes)))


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
    return Scores(best, methods, baseline, per_source, notices)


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
