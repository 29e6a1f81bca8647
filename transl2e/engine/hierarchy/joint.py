"""The shared terms together with the target's own level, gain and slopes.

The coefficients are [intercept, level, gain, the terms' …, the gap's …], where the gap is the
difference between the target's slopes and the sources'. Usually the terms describe the usual
cohort, and the gap is the target's departure from it. When the sources share a bias, the terms
describe the target, and the gap is the sources' departure, in some columns and not in others.
"""

from dataclasses import replace

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.hierarchy.shrinkage import Group, Posterior, Shrinkage
from transl2e.engine.hierarchy.sources import Quadratic, Sources
from transl2e.engine.hierarchy.variation import Variation
from transl2e.engine.priors import FIRST_BIAS, FLAT, LINES, like_a_source
from transl2e.engine.terms.base import Basis, Key
from transl2e.engine.terms.lines import Components, Line

Gaps = dict[tuple[Key, int] | None, float]
"""The variance of the whole gap, or of its part in each of a term's functions."""

BUDGET = 0.01
"""Dropping terms may move the target's predictions by this share of its noise's variance."""
SPARSE_BAR, SPARSE_BUDGET = 0.8, 0.03
"""Where few lines are present, a term must be this likely, and more may be given up for it."""
_LEVEL, _GAIN, _TERMS = 1, 2, 3
GAP_SUPPORT = 3.0
"""The log likelihood ratio at which the target's own slopes may undo a sparse answer."""
_FAINT, _FAINT_GAP = 0.02, 0.05
"""Shares of the lines' variance under which the components, or the gap, add little to them."""


class Joint:
    def __init__(
        self,
        basis: Basis,
        sources: Sources,
        variation: Variation,
        gaps: Gaps,
        *,
        biased: bool,
        origin: float | None,
    ) -> None:
        """With an `origin`, that is the target's prediction where every feature is zero."""
        self._basis, self._sources, self.biased = basis, sources, biased
        self._shared, self.log_evidence = sources.shared.copy(), 0.0
        alone, self._unsure = len(basis.pool.sizes) == 1, 0.0 if biased else variation.unsure
        self._slopes = basis.slopes[: 0 if alone else None]
        self._sizes = np.sqrt(basis.slope_scales[: len(self._slopes), None]) ** (not biased)
        self._gap = gap = slice(basis.width + 2, basis.width + 2 + len(self._slopes))
        self.terms = {
            term: Group(slice(span.start + 2, span.stop + 2), type(term), term.variance)
            for term, span in basis.spans.items()
        }
        self._gaps: dict[tuple[Key, int] | None, Group] = {}
        if biased:
            sloped = ((term, i) for term in basis.terms for i in range(term.n_slopes))
            for j, (term, i) in enumerate(sloped, gap.start):
                # A bias is likelier in a column that matters, so those have a prior of their own.
                key, kind = (term.key, i), "bias" if term.inclusion >= 0.5 else "idle bias"
                self._gaps[key] = Group(slice(j, j + 1), kind, gaps.get(key, FIRST_BIAS))
        elif len(self._slopes):
            self._gaps[None] = Group(gap, "gap", gaps.get(None, variation.slope))

        self.target = target = (
            sources.target if origin is None else _through(basis, sources.target, origin)
        )
        matrix, vector = np.zeros((gap.stop, gap.stop)), np.zeros(gap.stop)
        for side, quadratic in enumerate((target, sources.together)):
            matrix += self._lift(self._lift(quadratic.matrix, side).T, side)
            vector += self._lift(quadratic.vector[:, None], side)[:, 0]
        self.shrinkage = Shrinkage(
            matrix,
            vector,
            np.array([FLAT, 0, 0] if alone else [FLAT, variation.level, variation.gain]),
            [*self.terms.values(), *self._gaps.values()],
            {type(term): term.prior for term in basis.terms}
            | {"bias": LINES, "idle bias": LINES, "gap": like_a_source(variation.slope)},
            {**basis.absent, "idle bias": basis.absent.get(Line, 0)},
            float(np.median(matrix.diagonal()[_TERMS:])) if self.terms else 0.0,
        )

    def _lift(self, rows: Floats, side: int) -> Floats:
        """The transpose of `lower`."""
        lifted = np.zeros((self._gap.stop, rows.shape[1]))
        lifted[0], lifted[_TERMS : self._gap.start] = rows[0], rows[1:]
        if side == 0:
            lifted[_LEVEL], lifted[_GAIN] = rows[0], self._shared @ rows
        if side == self.biased:
            lifted[self._gap] = rows[self._slopes] * self._sizes
        return lifted

    def lower(self, rows: Floats, side: int) -> Floats:
        """Columns of these coefficients, as the target's (side 0) or the sources' (1) on Φ."""
        lowered = np.vstack([rows[:1], rows[_TERMS : self._gap.start]])
        if side == 0:
            lowered[0] += rows[_LEVEL]
            lowered += np.outer(self._shared, rows[_GAIN])
        if side == self.biased:
            lowered[self._slopes] += rows[self._gap] * self._sizes
        return lowered

    def moments(self, posterior: Posterior) -> tuple[Floats, Floats]:
        """The means on Φ of the target and the sources, and roots of their covariances."""
        both = np.column_stack([posterior.mean, posterior.root[:, posterior.variances > 0]])
        lowered = np.array([self.lower(both, side) for side in (0, 1)])
        roots = lowered[:, :, 1:]
        # In single precision these would be subnormal, and slow every product down.
        return lowered[:, :, 0], np.where(np.abs(roots) < 1e-15, 0, roots)

    def settle(self, updates: int) -> None:
        for _ in range(updates):
            self.log_evidence = self.shrinkage.update()

    def learned(self, posterior: Posterior) -> tuple[Basis, Gaps]:
        """The terms and the gaps with their new variances, for the next round."""
        terms = (
            replace(
                term, variance=g.variance, inclusion=g.inclusion, estimate=posterior.mean[g.span]
            )
            for term, g in self.terms.items()
        )
        return self._basis.with_terms(terms), {key: g.variance for key, g in self._gaps.items()}

    def _doubtful(self) -> list[Group]:
        """Those probably absent. If few lines are left, so are those that would bring all back."""
        sparse, groups = self.sparse, self.shrinkage.groups
        bar = SPARSE_BAR if sparse else 0.5
        dense = [group for group in groups if group.kind in (Components, "gap")]
        others = [group for group in groups if group.kind not in (Components, "gap")]
        absent = [
            g for g in others if g.inclusion < (0.5 if g.kind in ("bias", "idle bias") else bar)
        ]
        return [*sorted(absent, key=lambda group: group.inclusion), *(dense if sparse else ())]

    def prune(self) -> Posterior:
        """Returns the posterior from before, less the bends that were dropped. Those are nearly
        lines themselves, and would widen the interval of a slope that the data know well."""
        variances = self._cautious()
        self._drop()
        for term, group in self.terms.items():
            if term.bend:
                variances[group.span] = group.variance
        return Posterior(self.shrinkage.matrix, self.shrinkage.vector, variances)

    def _drop(self) -> None:
        """Drop the doubtful terms, least likely first, until they would be missed."""
        sparse, doubtful = self.sparse, self._doubtful()
        budget = SPARSE_BUDGET if sparse else BUDGET
        if not doubtful:
            return
        moves = self.lower(self.shrinkage.without(self.shrinkage.solve(), doubtful).T, 0)
        costs = np.einsum("ij,ij->j", moves, self._sources.target.matrix @ moves)
        affordable = np.flatnonzero(costs <= budget * self._basis.pool.sizes[0])
        for group in doubtful[: affordable.max(initial=-1) + 1]:
            group.variance = 0.0
        if sparse and (gap := self._gaps.get(None)) and gap.support < GAP_SUPPORT:
            lines = sum(self.terms[term].variance for term in self._basis.of_kind(Line))
            gap.variance *= gap.variance * len(self._slopes) > _FAINT_GAP * lines
        for term, span in self._basis.spans.items():
            self._shared[span] *= self.terms[term].variance > 0

    def _cautious(self) -> Floats:
        """The variances, with the gap's as expected. The one that gives the best estimate is
        smaller, and would hide the uncertainty over whether there is a gap at all."""
        variances = self.shrinkage.variances()
        for group in self._gaps.values():
            variances[group.span] = max(group.variance, group.expected) + self._unsure
        return variances

    def gap_variances(self) -> Floats:
        """The prior variance of the difference between the target and the sources, on Φ."""
        variances = np.zeros((self._gap.stop, 1))
        for group in self._gaps.values():
            variances[group.span] = group.variance
        on_basis = np.zeros(self._basis.width)
        on_basis[0] = self.shrinkage.fixed[_LEVEL]
        on_basis[self._slopes] = (variances[self._gap] * self._sizes**2)[:, 0]
        return on_basis

    @property
    def sparse(self) -> bool:
        """Whether most columns probably have no line. A wide table's are lost in its components,
        which must then explain little beside the lines that stand out."""
        lines = [self.terms[term] for term in self._basis.of_kind(Line)]
        for term in self._basis.of_kind(Components):
            spread = self.terms[term].variance * len(term.mixing)
            return bool(spread < _FAINT * sum(line.variance for line in lines))
        return 2 * sum(line.inclusion >= 0.5 for line in lines) < len(lines)

    @staticmethod
    def own(posterior: Posterior) -> tuple[Floats, Floats]:
        """The target's level and gain in prior standard deviations, and the shares learned."""
        places = [_LEVEL, _GAIN]
        return posterior.scaled[places], 1 - np.sum(posterior.inverse[:, places] ** 2, axis=0)


def _through(basis: Basis, target: Quadratic, origin: float) -> Quadratic:
    """With one more row, at zero, that outweighs all the others."""
    zero = -(basis.pool.means / basis.pool.scales)[None]
    row = basis.at(zero)[0]
    weight = 1e4 * target.matrix[0, 0]
    return Quadratic(
        target.matrix + weight * np.outer(row, row), target.vector + weight * origin * row
    )
