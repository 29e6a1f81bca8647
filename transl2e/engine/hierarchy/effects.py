"""Each cohort's own effects, and its rows' predictions, given the shared terms' posterior."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.hierarchy.shrinkage import Posterior
from transl2e.engine.hierarchy.summaries import GAIN, LEVEL, SLOPES, Summaries, Summary
from transl2e.engine.terms.base import Basis


@dataclass(frozen=True)
class Effects:
    """(cohorts, effects). With D for the prior variance, the posterior has the mean D·score and
    the variance D − D²·information. Neither of the two vanishes with D."""

    score: Floats
    information: Floats
    overlap: Floats
    """For each cohort, tr(B²), where B is its slopes' information times their prior variance."""


def rough_root(posterior: Posterior) -> Floats:
    """Variances need only single precision. Tiny entries would be subnormal there, and slow."""
    root = posterior.root[:, posterior.variances > 0]
    return np.where(np.abs(root) < 1e-15, 0, root).astype(np.float32)


def spread_of(part: Summary, root: Floats) -> Floats:
    """L⁻¹X times the root of β's covariance."""
    flat = part.x.astype(np.float32, copy=False).reshape(-1, len(root))
    return np.asarray((flat @ root).reshape(*part.x.shape[:2], -1))


def _score(part: Summary, mean: Floats) -> Floats:
    return np.asarray(((part.y - part.x @ mean)[:, None] @ part.z)[:, 0])


def scores(summaries: Summaries, mean: Floats) -> Floats:
    return np.concatenate([_score(part, mean) for part in summaries.parts])


def coefficients(summaries: Summaries, mean: Floats, own: Floats) -> Floats:
    """(cohorts, width): each cohort's on Φ, from β and its `own` effects."""
    gains, shared = summaries.gains[:, None], summaries.own.shared
    thetas = mean + gains * (mean - shared) + own[:, [GAIN]] * shared
    thetas[:, summaries.own.slopes] += own[:, SLOPES]
    return levelled(summaries, thetas, mean, own)


def fitted_at(basis: Basis, thetas: Floats, rows: slice = slice(None)) -> Floats:
    """Each of those rows' sum of terms, under its own cohort's coefficients."""
    pool = basis.pool
    fitted = np.empty(pool.n)
    for run in pool.chunks(basis.width, rows):
        fitted[run] = np.vecdot(basis.rows(run), thetas[pool.cohort[run]])
    return fitted[rows]


def levelled(summaries: Summaries, thetas: Floats, mean: Floats, own: Floats) -> Floats:
    """With the intercepts at which a cohort's gain and slopes add nothing to its mean row."""
    moved = np.vecdot(summaries.centres[:, 1:], (thetas - mean)[:, 1:])
    return np.column_stack([mean[0] + own[:, LEVEL] - moved, thetas[:, 1:]])


def effects_in(part: Summary, variances: Floats, mean: Floats, spread: Floats) -> Effects:
    """Of one block's cohorts."""
    z, left = part.z, np.eye(part.z.shape[1]) - spread @ spread.mT
    product = left @ ((z[..., SLOPES] * variances[:, None, SLOPES]) @ z[..., SLOPES].mT)
    return Effects(
        _score(part, mean),
        np.einsum("kij,kij->kj", z, left @ z).clip(0),
        np.einsum("kij,kji->k", product, product),
    )


def effects_of(summaries: Summaries, posterior: Posterior) -> Effects:
    root, prior = rough_root(posterior), summaries.variances
    return _joined(
        effects_in(part, prior[part.block.cohorts], posterior.mean, spread_of(part, root))
        for part in summaries.parts
    )


def _joined(parts: Iterable[Effects]) -> Effects:
    return Effects(*map(np.concatenate, zip(*(vars(each).values() for each in parts), strict=True)))


def solve_cohorts(
    summaries: Summaries, posterior: Posterior, at: Callable[[slice], Floats]
) -> tuple[Effects, Floats, Floats]:
    """The effects, and the posterior mean and variance `at` the Φ of every row."""
    pool, root, found = summaries.basis.pool, rough_root(posterior), []
    own = summaries.variances * scores(summaries, posterior.mean)
    thetas = coefficients(summaries, posterior.mean, own)
    fitted, variance = np.empty(pool.n), np.empty(pool.n)
    for part in summaries.parts:
        which, z, spread = part.block.cohorts, part.z, spread_of(part, root)
        found.append(effects_in(part, summaries.variances[which], posterior.mean, spread))

        prior, centres = summaries.variances[which, None], summaries.centres[which, None]
        gains = summaries.gains[which, None, None].astype(np.float32)
        middle = summaries.own.columns(np.zeros(centres.shape[:2]), centres)
        for piece in part.block.pieces:
            rows = piece.padded(at(piece.rows))
            columns = summaries.own.columns(rows[..., 0], rows)
            columns -= middle
            scaled = columns * prior
            known = scaled @ z.mT
            errors = (rows.astype(np.float32).reshape(-1, len(root)) @ root).reshape(
                *rows.shape[:2], -1
            )
            errors *= 1 + gains
            errors -= gains * (centres.astype(np.float32) @ root)
            errors -= known.astype(np.float32) @ spread
            unknown = np.vecdot(scaled, columns) - np.vecdot(known, known)
            fitted[piece.rows] = piece.flat((rows @ thetas[which, :, None])[..., 0])
            variance[piece.rows] = piece.flat(unknown.clip(0) + np.vecdot(errors, errors))
    return _joined(found), fitted, variance
