"""The shared terms' prior and posterior, and which of the terms the model does without."""

import numpy as np

from transl2e.engine.hierarchy.shrinkage import Group, Posterior, Shrinkage
from transl2e.engine.hierarchy.summaries import Quadratic
from transl2e.engine.pool import MANY_LEVELS
from transl2e.engine.priors import FLAT
from transl2e.engine.terms.base import Basis, Term
from transl2e.engine.terms.lines import Components, Line

BAR, BUDGET = 0.5, 4.0
"""Terms less likely than this are dropped, as far as that moves the fit by so much χ² in all."""
SPARSE_BAR, SPARSE_BUDGET = 0.8, 12.0
"""Where few lines are present, a term must be likelier, and more may be given up for it."""
_FAINT = 0.02
"""The share of the lines' variance under which the components add little to them."""


def shrinkage_of(basis: Basis, likelihood: Quadratic) -> Shrinkage:
    groups = [
        Group(span, type(t), t.variance, t.inclusion, isinstance(t, Line) and t.width > MANY_LEVELS)
        for t, span in basis.spans.items()
    ]
    information = float(np.median(likelihood.matrix.diagonal()[1:])) if groups else 0.0
    kinds = {type(term): term.prior for term in basis.terms}
    return Shrinkage(
        likelihood.matrix,
        likelihood.vector,
        np.array([FLAT]),
        groups,
        kinds,
        basis.absent,
        information,
    )


def solve_shared(basis: Basis, likelihood: Quadratic, updates: int) -> tuple[Basis, Posterior]:
    """The terms with their new variances and estimates, and their posterior."""
    shrinkage = shrinkage_of(basis, likelihood)
    for _ in range(updates):
        shrinkage.update()
    posterior = shrinkage.solve()
    terms = (
        term.changed(variance=g.variance, inclusion=g.inclusion, estimate=posterior.mean[g.span])
        for term, g in zip(basis.terms, shrinkage.groups, strict=True)
    )
    return basis.with_terms(terms), posterior


def is_sparse(basis: Basis) -> bool:
    """Whether most columns probably have no line. A wide table's are lost in its components,
    which must then explain little beside the lines that stand out."""
    lines = basis.of_kind(Line)
    for term in basis.of_kind(Components):
        return term.variance * len(term.mixing) < _FAINT * sum(line.variance for line in lines)
    return 2 * sum(line.inclusion >= 0.5 for line in lines) < len(lines)


def dispensable(basis: Basis, likelihood: Quadratic, *, lines: bool) -> list[Term]:
    """The terms that are probably absent, least likely first, until they would be missed."""
    sparse, shrinkage = lines and is_sparse(basis), shrinkage_of(basis, likelihood)
    bar, budget = (SPARSE_BAR, SPARSE_BUDGET) if sparse else (BAR, BUDGET)
    absent = (t for t in basis.terms if t.inclusion < bar and not isinstance(t, Components))
    absent = (term for term in absent if (lines or term.bend) and not term.pinned)
    doubtful = [*sorted(absent, key=lambda t: t.inclusion), *basis.of_kind(Components) * sparse]
    if not doubtful:
        return []
    groups = dict(zip(basis.terms, shrinkage.groups, strict=True))
    moves = shrinkage.without(shrinkage.solve(), [groups[term] for term in doubtful])
    costs = np.vecdot(moves @ likelihood.matrix, moves)
    return doubtful[: np.flatnonzero(costs <= budget).max(initial=-1) + 1]
