"""Other libraries on TransL2E's own problems: the yardstick Y, and the fastest robust peer."""

from collections.abc import Callable, Iterator

import numpy as np
from skglm import GeneralizedLinearEstimator
from skglm.datafits import Huber
from skglm.penalties import L1
from skglm.solvers import AndersonCD
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold
from threadpoolctl import threadpool_limits

from app.studies.simulation import Sample
from benchmarks.measure import timed
from transl2e.core.arrays import Floats

Solver = Callable[[Floats, Floats], Floats]
_HUBER_DELTA = 1.345


def _problems(sample: Sample) -> Iterator[tuple[Floats, Floats]]:
    """The target with each source, the target alone, and the target with every second row."""
    target = sample.target
    halves = [(source.x[::2], source.y[::2]) for source in sample.sources]
    for parts in [*([(source.x, source.y)] for source in sample.sources), [], halves]:
        xs, ys = zip((target.x, target.y), *parts, strict=True)
        yield np.asfortranarray(np.vstack(xs)), np.concatenate(ys)


def least_squares(x: Floats, y: Floats) -> Floats:
    return LassoCV(cv=5, alphas=20).fit(x, y).coef_


def huber(x: Floats, y: Floats) -> Floats:
    """skglm's Huber lasso, with the same five folds and twenty warm-started values."""
    pull = np.clip(y - np.median(y), -_HUBER_DELTA, _HUBER_DELTA)
    alphas = np.abs(x.T @ pull).max() / len(y) * np.geomspace(1, 1e-3, 20)

    def path(x: Floats, y: Floats, alphas: Floats) -> Iterator[tuple[float, Floats]]:
        x, solver = np.asfortranarray(x), AndersonCD(fit_intercept=True, warm_start=True)
        model = GeneralizedLinearEstimator(Huber(_HUBER_DELTA), L1(alphas[0]), solver)
        for alpha in alphas:
            model.penalty.alpha = alpha
            model.fit(x, y)
            yield model.intercept_, model.coef_.copy()

    losses = np.zeros(len(alphas))
    for train, test in KFold(5, shuffle=True, random_state=0).split(x):
        for k, (intercept, beta) in enumerate(path(x[train], y[train], alphas)):
            losses[k] += np.abs(y[test] - intercept - x[test] @ beta).mean()
    return list(path(x, y, alphas[: np.argmin(losses) + 1]))[-1][1]


def solve_all(solver: Solver, sample: Sample) -> tuple[float, Floats]:
    """The time on one thread, without building the problems, and the last one's coefficients."""
    total = 0.0
    with threadpool_limits(1):
        for x, y in _problems(sample):
            seconds, coefficients = timed(lambda x=x, y=y: solver(x, y))
            total += seconds
    return total, coefficients
