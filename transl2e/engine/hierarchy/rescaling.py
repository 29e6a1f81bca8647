"""Whether a quantity is better fitted on a log scale, and where that scale's floor lies.

The floor is sought from the data and is not taken to be zero, so that the response's origin
changes nothing. A distant floor bends the scale only a little.
"""

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.engine.hierarchy.rounds import Solution
from transl2e.engine.intervals import normal_reach
from transl2e.engine.log_scale import LogScale
from transl2e.engine.scale import Spread

_GAPS = np.geomspace(0.01, 3, 12)
"""From the lowest clean response down to the floor, in distances from there to the median."""
_A_ROW, _IN_ALL = 0.02, 10.0
"""The log likelihood that the scale must gain, to be worth a second fit and a harder report."""
_CLOSER, _WORSE_Z = 0.995, 3.0
_RESCUED, _FEWEST_RESCUED, _TAIL_Z, _TAIL_SHARE = 0.02, 8, 1.645, 0.055
_STRAY = 0.05
"""The chance that a real tail has a row beyond the reach that it is given."""
_FREEDOM, _MOST_ROWS = 5.0, 5000


def held_out(solution: Solution, errors: Floats | None = None) -> Floats:
    """Each row's η from the other rows."""
    noise = solution.state.noise
    errors = solution.predictions.errors if errors is None else errors
    return noise.origin + noise.y_scale * (noise.working - errors)


def _log_likelihood(errors: Floats) -> float:
    """Of Student's t, at about the scale that suits them."""
    size = np.median(np.abs(errors)) / 0.727 + 1e-300
    return float(
        -np.log(size) - (_FREEDOM + 1) / 2 * np.log1p((errors / size) ** 2 / _FREEDOM).mean()
    )


def proposed(solution: Solution) -> LogScale | None:
    """The scale on which the errors of a fit to the response itself look likeliest."""
    y, clean = solution.basis.pool.y, solution.state.noise.clean > 0.5
    if clean.sum() < 2 or Spread.of(y[clean]).tied:
        return None
    predicted = held_out(solution).clip(y[clean].min(), y[clean].max())
    # Without its tail the rest may look nearly even, and the scale would end where the tail starts.
    clean |= _tail(y, predicted, clean)
    scale, gain = _likeliest(y[clean], predicted[clean])
    return scale if gain > max(_A_ROW, _IN_ALL / clean.sum()) else None


def _likeliest(y: Floats, predicted: Floats) -> tuple[LogScale, float]:
    """And the log likelihood that it gains a row."""
    low, high, middle = float(y.min()), float(y.max()), Spread.of(y).centre
    scales = [
        LogScale(low - gap * (middle - low), float(y.mean()), low, high) for gap in _GAPS.tolist()
    ]
    rows = slice(None, None, len(y) // _MOST_ROWS + 1)
    y, predicted = y[rows], predicted[rows]
    plain = _log_likelihood(y - predicted)
    gains = [
        _log_likelihood(each.eta(y) - each.eta(predicted)) - np.log(each.slope(y)).mean() - plain
        for each in scales
    ]
    return scales[int(np.argmax(gains))], float(max(gains))


def _tail(y: Floats, predicted: Floats, clean: Bools) -> Bools:
    """The rows set aside that are, on a log scale, the upper end of normal noise."""
    above = ~clean & (y > predicted)
    if _too_few(above):
        return np.zeros(len(y), np.bool_)
    rows = clean | above
    scale = _likeliest(y[rows], predicted[rows])[0]
    z = _standardised(scale.eta(y) - scale.eta(predicted), rows)
    return above & (z < _reach(len(y))) & _has_room(z[rows])


def _too_few(rescued: Bools) -> bool:
    return bool(rescued.sum() < max(_RESCUED * len(rescued), _FEWEST_RESCUED))


def _reach(count: int) -> float:
    return normal_reach(1 - _STRAY / count)


def _standardised(errors: Floats, among: Bools) -> Floats:
    bulk = Spread.of(errors[among])
    return (errors - bulk.centre) / bulk.scale


def _has_room(z: Floats) -> bool:
    """Contamination would be more rows than normal noise has in its tails. A gamma's logs lean to
    the left, and then have no far row on the right."""
    upper, lower = np.mean(z > _TAIL_Z), np.mean(z < -_TAIL_Z)
    even = lower < 2 * _TAIL_SHARE or z.max() < _reach(len(z))
    return bool(upper < _TAIL_SHARE + 2 * np.sqrt(_TAIL_SHARE / len(z)) and even)


def smearing(scale: LogScale, y: Floats, eta: Floats, clean: Floats) -> float:
    """The shift in η at which the clean rows' predictions add up to their responses."""
    ratio = clean @ (y - scale.floor).clip(0) / (clean @ (scale.value(eta) - scale.floor).clip(0))
    return float((scale.centre - scale.floor) * np.log(ratio))


def compare(logged: Solution, plain: Solution) -> tuple[bool, Bools]:
    """Whether the log scale is better, and the cohorts for which it is clearly worse.

    Skewed noise alone makes a log scale likely, and that would bend effects which add. So its means
    must also come closer to the clean rows: to the bulk of them, or to all but the very worst.
    """
    pool, noise, other = plain.basis.pool, logged.state.noise, plain.state.noise
    assert noise.scale is not None
    y, eta, clean = (
        pool.y,
        held_out(logged),
        pool.worth * (np.minimum(noise.clean, other.clean) > 0.5),
    )
    means = noise.scale.value(eta + smearing(noise.scale, y, eta, (noise.clean > 0.5) * pool.worth))
    plain_means = (
        held_out(plain) + (other.y_scale * other.mean_shifts(plain.predictions.errors))[pool.cohort]
    )
    squares = (y - np.array([means, plain_means])) ** 2
    every = squares @ (pool.worth * (noise.clean > 0.5))
    if every[0] < every[1] and _is_a_tail(logged, plain):
        return True, np.zeros(len(pool.sizes), np.bool_)
    squares = clean * squares / other.variances[pool.cohort]
    capped = np.minimum(squares[..., None], np.quantile(squares[1], [0.9, 0.995]))
    better = (capped[0].sum(axis=0) < _CLOSER * capped[1].sum(axis=0)).any()
    losses = capped[0, :, 1] - capped[1, :, 1]
    return bool(better), pool.totals(losses) > _WORSE_Z * np.sqrt(pool.totals(losses**2))


def _is_a_tail(logged: Solution, plain: Solution) -> bool:
    """Whether the plain fit's outliers are, on the log scale, the upper end of normal noise."""
    noise, other, pool = logged.state.noise, plain.state.noise, plain.basis.pool
    rescued = (other.clean < 0.5) & (noise.clean > 0.5) & (plain.predictions.errors > 0)
    if _too_few(rescued):
        return False
    z = logged.predictions.errors / np.sqrt(
        noise.variances[pool.cohort] + logged.predictions.variance
    )
    return _has_room(_standardised(z, clean := noise.clean > 0.5)[clean])
