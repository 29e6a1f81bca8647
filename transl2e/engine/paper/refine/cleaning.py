"""Each cohort's outliers, judged against that cohort's own relationship and level."""

from dataclasses import dataclass, replace

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.engine.paper.solver.design import Design, Line
from transl2e.engine.paper.solver.path import Path
from transl2e.engine.paper.structures.penalties import LASSO, shape_of
from transl2e.engine.paper.structures.sparse import on_features
from transl2e.engine.scale import Spread, clean_rows, quantile
from transl2e.engine.task import Rows, Task

_CORE = 0.3
"""The share of the rows that the first scale rests on, so that half of them may be bad."""
_CORE_TO_SD = 1 / 0.385
_ROUNDS = 4
_FEWEST_ROWS = 5
_REMOTE_Z = 5
_APART_Z = 8


@dataclass(frozen=True)
class Cleaned:
    rows: Rows
    """All of the cohort."""
    kept: Bools
    residuals: Floats
    deviation: float
    """The standard deviation of the residuals of the rows kept."""
    remote: Bools
    """Rows far from the others in their features. A fit bends to them, right or wrong."""
    spreads: Floats
    """Each feature's standard deviation within the cohort."""


def _core(residuals: Floats, expected: float) -> tuple[float, float]:
    """The centre and scale of the clean residuals: about `expected`, unless a much tighter
    cluster lies elsewhere, as it does when the cohort has a level of its own."""
    ordered = np.sort(residuals)
    span = max(int(0.4 * len(ordered)), 2)
    start = int(np.argmin(ordered[span:] - ordered[:-span]))
    densest = float(ordered[start + span // 2])
    there, here = (quantile(np.sort(np.abs(ordered - at)), _CORE) for at in (densest, expected))
    return (densest, there * _CORE_TO_SD) if there < 0.5 * here else (expected, here * _CORE_TO_SD)


def _remote(xt: Floats) -> Bools:
    distances = np.einsum("ji,ji->i", xt, xt) ** (1 / 3)  # The cube root of χ² is near normal.
    spread = Spread.of(distances)
    remote: Bools = distances > spread.centre + _REMOTE_Z * spread.scale
    return remote & (not spread.tied and len(distances) - remote.sum() >= _FEWEST_ROWS)


def clean(task: Task, rows: Rows, start: Line) -> Cleaned:
    """Fit a lasso L2E to what `start` leaves unexplained, and keep the rows near it.

    Remote rows are held out of that fit, so they cannot vouch for themselves.
    """
    options = replace(task.options, intercept=True, standardize=True)
    task = replace(task, options=options)
    design = Design(task, [rows], on_features(shape_of(LASSO)), start)
    n, p = design.n, len(design.xt) - 1
    if n < _FEWEST_ROWS:
        return Cleaned(
            rows, np.ones(n, np.bool_), np.zeros(n), 0.0, np.zeros(n, np.bool_), design.spreads
        )

    remote = _remote(design.xt[:p, :n])
    design.folds[:n] = remote
    path = Path(task, design, fold=1)
    centre, scale = _core(design.y[:n][~remote], -design.origin / design.y_scale)
    path.start_at(np.append(np.zeros(p), centre), 1 / max(scale, 1 / design.ceiling))
    level = 0.4 * np.sqrt(2 * np.log(max(p, 2)) / n)
    for _ in range(_ROUNDS):
        before = path.tau
        if not len(path.advance(np.array([level / before]))) or path.tau < 1.15 * before:
            break
    residuals, floor = (
        design.residuals(path.theta) * design.y_scale,
        design.y_scale / design.ceiling,
    )
    kept, deviation = clean_rows(residuals, floor)
    return Cleaned(rows, kept, residuals, deviation, remote, design.spreads)


def stands_apart(cohort: Cleaned) -> bool:
    """Whether the rows cut lie beyond a gap, as contamination does. A real tail trails off."""
    z = np.sort(np.abs(cohort.residuals[~cohort.kept])) / max(cohort.deviation, 1e-300)
    return len(z) == 0 or quantile(z, 0.25) > _APART_Z
