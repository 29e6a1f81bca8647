"""The linear part: a line for each column, and for a wide table its principal components."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.engine import priors
from transl2e.engine.pool import Pool
from transl2e.engine.terms.additive import Additive
from transl2e.engine.terms.base import Basis, Residuals, Screened, Term
from transl2e.engine.terms.screening import WIDE, joined_log_odds

_MOST_COMPONENTS, _COMPONENT_SLOPES = 200, 30
_LINES_A_ROUND, _LINE_ODDS = 20, 1.0
_LARGE, _MOST_LARGE = 30, 30
"""So many of the largest cohorts, if they have so many rows, are screened by themselves too."""


class Line(Term):
    """βⱼxⱼ. A category's indicators are one term."""

    prior, bend = priors.LINES, False

    @classmethod
    def of(cls, pool: Pool, column: int) -> "Line":
        features = pool.columns[column]
        slopes = np.ones(len(features) * pool.narrow[features[0]])
        return cls((column,), np.eye(len(features)), 0.5 / max(pool.narrow.sum(), 1), slopes)

    @classmethod
    def screen(cls, basis: Basis, residuals: Residuals) -> Screened:
        """The columns of a wide table that stand out from its components."""
        pool, known = basis.pool, {term.columns[0] for term in basis.of_kind(Line)}
        waiting = [column for column in pool.varying if column not in known]
        if not (waiting and basis.of_kind(Components)):
            return Screened([])
        odds = line_odds(pool, residuals, waiting)
        best = [
            i for i in np.argsort(-odds, kind="stable")[:_LINES_A_ROUND] if odds[i] > _LINE_ODDS
        ]
        return Screened([cls.of(pool, waiting[i]) for i in best], len(waiting) - len(best))

    def expand(self, basis: Basis, x: Floats) -> Floats:
        return x[:, basis.pool.columns[self.columns[0]]]

    def tabulate(self, basis: Basis, coefficients: Floats, into: Additive) -> None:
        into.lines[[*basis.pool.columns[self.columns[0]]]] += coefficients


class Components(Term):
    """A ridge on all of a wide table's features, in which their small effects add up."""

    prior, bend = priors.COMPONENTS, False

    @classmethod
    def screen(cls, basis: Basis, residuals: Residuals) -> Screened:
        pool = basis.pool
        if not pool.summarised.any():
            return Screened([cls._of(pool, pool.narrow)])
        told = np.any([np.ptp(each.x, axis=0) > 0 for each in pool.cohorts if each.summary], axis=0)
        parts = (cls, told), (Untold, ~told & (pool.distinct > 1))
        return Screened([k._of(pool, own & pool.narrow) for k, own in parts if own @ pool.narrow])

    @classmethod
    def _of(cls, pool: Pool, features: Bools) -> Term:
        x = pool.x[pool.sample] * features
        n, p = x.shape
        sizes, vectors = np.linalg.eigh(x.T @ x if n > p else x @ x.T)
        kept = np.flatnonzero(sizes > 1e-9 * sizes[-1])[::-1][:_MOST_COMPONENTS]
        mixing = vectors[:, kept] if n > p else x.T @ vectors[:, kept] / np.sqrt(sizes[kept])
        slopes = np.ones(min(len(kept), _COMPONENT_SLOPES))
        return cls((), mixing, 0.5 / pool.narrow.sum(), slopes)

    def expand(self, basis: Basis, x: Floats) -> Floats:
        return x @ self.mixing

    def tabulate(self, basis: Basis, coefficients: Floats, into: Additive) -> None:
        into.lines += self.mixing @ coefficients


class Untold(Components):
    """Of the features that no summary has room for. Those that it has stand in for them, so their
    effects are larger and say nothing of these."""


def first_terms(basis: Basis, residuals: Residuals) -> list[Term]:
    pool = basis.pool
    if pool.narrow.sum() > WIDE and pool.distinct[pool.narrow].max() > 1:
        many = (Line.of(pool, c) for c in pool.varying if not pool.narrow[pool.columns[c][0]])
        return [*Components.screen(basis, residuals).admitted, *many]
    return [Line.of(pool, column) for column in pool.varying]


def every_line(pool: Pool, residuals: Residuals, *, needed: Sequence[int], most: int) -> list[Term]:
    """For a structure, which speaks of features: the `most` likeliest lines, and those `needed`."""
    columns, features = pool.varying, set(needed)
    if len(columns) > WIDE:
        odds = line_odds(pool, residuals, columns)
        columns = [columns[i] for i in np.argsort(-odds, kind="stable")]
    rest = (column for column in columns[most:] if features.intersection(pool.columns[column]))
    lines = [Line.of(pool, column) for column in [*columns[:most], *rest]]
    return [*lines[:WIDE], *(replace(line, slope_scales=np.empty(0)) for line in lines[WIDE:])]


def line_odds(pool: Pool, residuals: Residuals, columns: Sequence[int]) -> Floats:
    """Over all the rows, or in one large cohort's alone where those speak for a line."""
    evidence, widths = np.full(len(columns), -np.inf), [len(pool.columns[c]) for c in columns]
    places = np.array([j for column in columns for j in pool.columns[column]])
    large = [span for span in pool.spans[:_MOST_LARGE] if span.stop - span.start >= _LARGE]
    for rows, bar in ((slice(None), -np.inf), *((span, np.log(len(large))) for span in large)):
        score, information = np.zeros((2, pool.x.shape[1]))
        for run, x in pool.pieces(rows):
            score += residuals.score[run] @ x
            information += np.einsum("i,ij,ij->j", residuals.weight[run], x, x)
        odds = joined_log_odds(priors.LINES, (score[places], information[places]), widths)
        evidence = np.where(odds > bar, np.maximum(evidence, odds - max(bar, 0)), evidence)
    return evidence
