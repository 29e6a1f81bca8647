"""The solver's passes over the rows, written so that each inner loop is vectorised.

The design is transposed (p, n), so a feature is contiguous. Rows are padded to a multiple of
`LANES`, which leaves no scalar remainder.
"""

from typing import cast

import numpy as np
from numpy.typing import NDArray

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.engine.compiled import helper, kernel, step

Singles = NDArray[np.float32]
Matrix = tuple[Singles, Floats]
"""The design in single or in double precision, with the other empty, so that one compiled solver
takes either. Single halves the traffic from memory. The arithmetic is double either way."""
Spans = Ints
"""The start and stop (m, 2) of each stretch of rows that a pass visits."""
Subset = tuple[Bools, Spans]
"""The rows that count, and stretches that hold them all."""

LANES = 32
_SPAN = 8192
"""Rows at a time: long runs from memory, while the vector being reused stays in the cache."""
_TILE = 2048
"""The same for the Gram matrix, which reuses every column of the working set."""
_FAR = 100.0
"""A squared standardised residual past which the case weight, e⁻⁵⁰, is taken as zero."""
_NO_SINGLES, _NO_DOUBLES = np.empty((0, 0), np.float32), np.empty((0, 0))


def matrix_of(xt: Singles | Floats) -> Matrix:
    return cast(Matrix, (xt, _NO_DOUBLES) if xt.dtype == np.float32 else (_NO_SINGLES, xt))


def spans_of(*stretches: tuple[int, int]) -> Spans:
    """Each stretch is widened to whole lanes, and cut to the length that suits a pass."""
    spans: list[tuple[int, int]] = []
    for start, stop in stretches:
        first = max(start // LANES * LANES, spans[-1][1] if spans else 0)
        last = -(-stop // LANES) * LANES
        spans += [(each, min(each + _SPAN, last)) for each in range(first, last, _SPAN)]
    return np.array(spans, np.int64).reshape(-1, 2)


@step
def rows_of(spans: Spans, k: int) -> range:
    """Unsigned, or each index would be tested for counting from the end."""
    return range(np.uint64(spans[k, 0]), np.uint64(spans[k, 1]))


@helper
def case_weight(z2: float) -> float:
    """exp(−z²/2) for z² ≤ 100, to 10⁻¹³: a short series for its 256th root, squared eight times.

    Numba calls the C library's exp one value at a time, which is ten times slower.
    """
    t = z2 * (-1 / 512)
    w = 1 + t * (1 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t * (1 / 720))))))
    for _ in range(8):
        w *= w
    return w


@helper
def weigh(r: Floats, rows: Subset, tau: float, w: Floats) -> tuple[float, float, float]:
    """Fill the case weights, and return the sums of w, w·z² and w·z⁴, where z = τr."""
    mask, spans = rows
    m0 = m2 = m4 = 0.0
    for k in range(len(spans)):
        for i in rows_of(spans, k):
            z = tau * r[i]
            near = (z * z < _FAR) & mask[i]
            z2 = z * z if near else 0.0
            weight = case_weight(z2)
            weight = weight if near else 0.0
            w[i] = weight
            m0 += weight
            m2 += weight * z2
            m4 += weight * z2 * z2
    return m0, m2, m4


@helper
def _next_used(beta: Floats, columns: Ints, k: int, last: int) -> tuple[int, int, float]:
    """Where to go on from, and the first column from k on whose β is not zero, with that β."""
    while k < len(columns):
        j, k = columns[k], k + 1
        if beta[j] != 0:
            return k, j, beta[j]
    return k, last, 0.0


@step
def _subtract(xt: Singles | Floats, rows: range, beta: Floats, columns: Ints, r: Floats) -> None:
    k, j, b = _next_used(beta, columns, 0, 0)
    while b != 0:
        j0, b0 = j, b
        k, j1, b1 = _next_used(beta, columns, k, j0)
        k, j2, b2 = _next_used(beta, columns, k, j1)
        k, j3, b3 = _next_used(beta, columns, k, j2)
        for i in rows:
            r[i] -= b0 * xt[j0, i] + b1 * xt[j1, i] + b2 * xt[j2, i] + b3 * xt[j3, i]
        k, j, b = _next_used(beta, columns, k, j3)


@kernel
def residuals(x: Matrix, spans: Spans, y: Floats, beta: Floats, columns: Ints, r: Floats) -> None:
    """r = y − Xβ, where β is zero outside `columns`."""
    for k in range(len(spans)):
        rows = rows_of(spans, k)
        for i in rows:
            r[i] = y[i]
        if len(x[0]):
            _subtract(x[0], rows, beta, columns, r)
        else:
            _subtract(x[1], rows, beta, columns, r)


@helper
def _four(columns: Ints, k: int) -> tuple[int, int, int, int]:
    """Four columns from position k on, repeating the last where they run out."""
    last = len(columns) - 1
    return (
        columns[k],
        columns[min(k + 1, last)],
        columns[min(k + 2, last)],
        columns[min(k + 3, last)],
    )


@step
def _add_products(
    xt: Singles | Floats, first: np.uint64, u: Floats, columns: Ints, out: Floats
) -> None:
    for k in range(0, len(columns), 4):
        j0, j1, j2, j3 = _four(columns, k)
        s0 = s1 = s2 = s3 = 0.0
        for i in range(np.uint64(len(u))):
            s0 += u[i] * xt[j0, first + i]
            s1 += u[i] * xt[j1, first + i]
            s2 += u[i] * xt[j2, first + i]
            s3 += u[i] * xt[j3, first + i]
        # All are read before any is written, so a column that was repeated gains only once.
        out[j3], out[j2], out[j1], out[j0] = out[j3] + s3, out[j2] + s2, out[j1] + s1, out[j0] + s0


@helper
def correlate(
    x: Matrix, spans: Spans, rows: Floats, scale: float, columns: Ints, out: Floats
) -> None:
    """out[j] = scale·Σ xᵢⱼwᵢrᵢ for each j in `columns`. `rows` are the workspace's."""
    r, w = rows[0], rows[1]
    for j in columns:
        out[j] = 0.0
    for k in range(len(spans)):
        first, u = np.uint64(spans[k, 0]), rows[3][: spans[k, 1] - spans[k, 0]]
        for i in range(np.uint64(len(u))):
            u[i] = w[first + i] * r[first + i]
        if len(x[0]):
            _add_products(x[0], first, u, columns, out)
        else:
            _add_products(x[1], first, u, columns, out)
    for j in columns:
        out[j] *= scale


@step
def _add_tiles(
    xt: Singles | Floats, rows: range, v: Floats, columns: Ints, known: int, gram: Floats
) -> None:
    for a in range(known, len(columns), 2):
        top, low, _, _ = _four(columns, a)
        for b in range(0, min(a + 2, len(columns)), 4):
            j0, j1, j2, j3 = _four(columns, b)
            s0 = s1 = s2 = s3 = t0 = t1 = t2 = t3 = 0.0
            for i in rows:
                s, t = v[i] * xt[top, i], v[i] * xt[low, i]
                x0, x1, x2, x3 = xt[j0, i], xt[j1, i], xt[j2, i], xt[j3, i]
                s0, s1, s2, s3 = s0 + s * x0, s1 + s * x1, s2 + s * x2, s3 + s * x3
                t0, t1, t2, t3 = t0 + t * x0, t1 + t * x1, t2 + t * x2, t3 + t * x3
            for c, (s, t) in enumerate(((s0, t0), (s1, t1), (s2, t2), (s3, t3))):
                gram[a, b + c] += s
                gram[a + 1, b + c] += t


@helper
def extend_gram(
    x: Matrix, spans: Spans, v: Floats, columns: Ints, known: int, gram: Floats
) -> None:
    """Fill gram[a, b] = Σ vᵢ·xᵢₐ·xᵢᵦ over `columns`, given its first `known` rows and columns.

    Works in tiles of two by four, so `gram` needs three spare rows and columns.
    """
    size = len(columns)
    for a in range(known, size + 1):
        for b in range(size + 3):
            gram[a, b] = 0.0
    for k in range(len(spans)):
        for start in range(spans[k, 0], spans[k, 1], _TILE):
            rows = range(np.uint64(start), np.uint64(min(start + _TILE, spans[k, 1])))
            if len(x[0]):
                _add_tiles(x[0], rows, v, columns, known, gram)
            else:
                _add_tiles(x[1], rows, v, columns, known, gram)
    for a in range(known, size):
        for b in range(a):
            gram[b, a] = gram[a, b]
