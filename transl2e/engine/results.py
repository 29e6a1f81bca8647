"""What a fit gives back, in the units of the arrays it was given. Every number is finite."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.core.notices import Notice as Notice
from transl2e.engine.baseline import Baseline
from transl2e.engine.boxes import Span
from transl2e.engine.intervals import RowScale, normal_reach
from transl2e.engine.log_scale import LogScale
from transl2e.engine.shapes import Shape
from transl2e.engine.trees import Trees

NOTHING_ADDED = Notice(
    "no_transfer", "The sources added nothing to the target's own rows, so the model uses none."
)

Forecast = Callable[[Floats, Baseline | None], Floats]
"""From rows' η and their baseline, some numbers for each: (numbers, rows)."""


@dataclass(frozen=True)
class Curve:
    """The held-out loss at each tuning value that was tried, from the simplest model on."""

    values: Floats
    mean: Floats
    se: Floats


@dataclass(frozen=True)
class Step:
    """One regression within a method: `detect`, `co-learn`, `debias`, `refine` or `fit`.

    A `debias` step holds the correction, and every other step a whole model.
    """

    name: str
    intercept: float
    coefficients: Floats
    precision: float | None
    converged: bool
    value: float | None
    """The chosen tuning value, or None when there is nothing to tune."""
    parameter: str = "lambda"
    """What `value` and the curve's values are: `lambda`, or `k` for the `l0` structure."""
    curve: Curve | None = None
    source: str | None = None


@dataclass(frozen=True)
class Densities:
    """Case-weight densities under one detection fit, on an even grid over [0, 1]."""

    target: Floats
    source: Floats


@dataclass(frozen=True)
class CohortResult:
    """What became of a cohort's rows, in their given order. None: the method has no such value."""

    name: str
    selected: Bools
    """The rows that the final model was fitted to."""
    weight: Floats | None = None
    probability: Floats | None = None
    outlier: Bools | None = None
    hellinger: float | None = None
    trust: float | None = None
    n_drawn: int | None = None
    """How many rows bi-level detection drew. A refining step may go on to use more."""
    densities: Densities | None = None
    contribution: float | None = None
    """The cohort's share of what the model knows of the target."""


@dataclass(frozen=True)
class Uncertainty:
    """Each coefficient as the data alone put it, without its own shrinkage, and that estimate's
    standard error. So a coefficient that was shrunk to zero does not seem to be known."""

    unshrunk: Floats
    se: Floats
    curves: dict[int, Floats] = field(default_factory=dict)
    """By feature, the standard errors of its curve's values."""
    contrasts: dict[int, Floats] = field(default_factory=dict)
    """By the feature of a category's level, the standard error of each level less that one."""

    def of(self, cohorts: int | Ints) -> "Uncertainty":
        """Where the last axis runs through cohorts."""
        tables = (
            {j: each[..., cohorts] for j, each in own.items()}
            for own in (self.curves, self.contrasts)
        )
        return Uncertainty(self.unshrunk[..., cohorts], self.se[..., cohorts], *tables)

    def bounds(self, coefficients: Floats, level: float) -> tuple[Floats, Floats]:
        reach = normal_reach(level) * shrunk_error(self.se, self.unshrunk - coefficients)
        return coefficients - reach, coefficients + reach


def contrasts_of(levels: list[int], covariance: Floats) -> dict[int, Floats]:
    """`Uncertainty.contrasts` for one category, from the covariance of its levels."""
    variances = covariance.diagonal()
    errors = np.sqrt((variances + variances[:, None] - 2 * covariance).clip(0))
    return dict(zip(levels, errors, strict=True))


def shrunk_error(se: Floats, shrinkage: Floats) -> Floats:
    """The standard error of an estimate that its prior has moved by so much. The prior was learned
    from the same rows, so the move is itself in doubt (Morris, 1983), and makes nothing surer."""
    return np.asarray(np.hypot(se, shrinkage / 2**0.5))


@dataclass(frozen=True)
class Pattern:
    """Of the rows in these spans, and in this cohort if it names one, nearly all were set aside."""

    spans: tuple[Span, ...]
    cohort: str | None
    n_rows: int
    n_outliers: int
    sign: int


@dataclass(frozen=True)
class SecondGroup:
    """Many of a cohort's rows lie together, away from the rest."""

    cohort: str
    n_rows: int
    n_apart: int
    gap: float
    ratio: float | None
    """If they are nearer to a multiple of the rest than to a fixed gap."""
    usual: bool | None
    """Whether they, and not the rest, are the ones like the other cohorts'."""


@dataclass(frozen=True)
class FitResult:
    intercept: float
    coefficients: Floats
    precision: float | None
    converged: bool
    steps: tuple[Step, ...]
    target: CohortResult
    sources: tuple[CohortResult, ...]
    """In the order given."""
    holdout_errors: Floats
    """Absolute out-of-fold residuals of the target's clean rows, sorted: see `intervals`."""
    warnings: tuple[Notice, ...] = ()
    shapes: tuple[Shape, ...] = ()
    """Curves and pairs. A feature with a curve adds that in place of its coefficient, which is
    then the curve's average slope."""
    uncertainty: Uncertainty | None = None
    row_scale: RowScale | None = None
    """If there is one, `holdout_errors` are multiples of it, and come from every cohort. With a
    family it is the standard error of η alone, and there are no `holdout_errors`."""
    dispersion: float = 0.0
    """A count's variance is its mean and this many times that mean's square."""
    remainder: Trees | None = None
    """What is neither a line, a curve nor a pair."""
    scale: LogScale | None = None
    """If there is one, every term and error is on it."""
    patterns: tuple[Pattern | SecondGroup, ...] = ()
    """What the outliers have in common."""
    baseline: Baseline | None = None
    others: "tuple[FitResult, ...]" = ()
    """For a family with several sums, the models of all but the first."""

    def eta(self, x: Floats) -> Floats:
        """The sum of the terms."""
        straight = self.coefficients.copy()
        straight[[shape.curved for shape in self.shapes if shape.curved is not None]] = 0
        line = self.intercept + (x @ straight if straight.ndim == 1 else np.vecdot(x, straight.T))
        eta = sum((shape.at(x.T.__getitem__) for shape in self.shapes), line)
        return eta + self.remainder.at(x.T.__getitem__, eta) if self.remainder else eta

    def predict(self, x: Floats) -> Floats:
        """With a family, this is η for an exposure of one: with several sums, a row for each."""
        if self.others:
            return np.array([each.eta(x) for each in (self, *self.others)])
        return self.scale.mean(self.eta(x)) if self.scale else self.eta(x)

    def through(self, forecast: Forecast, x: Floats) -> Floats:
        return forecast(self.predict(x), self.baseline)
