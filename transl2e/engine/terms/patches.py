"""What a range of one column adds, or of two together. The outliers call for it, or a jump."""

from dataclasses import dataclass

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.boxes import Span
from transl2e.engine.pool import Pool
from transl2e.engine.shapes import Points
from transl2e.engine.terms.additive import Additive
from transl2e.engine.terms.base import Basis, Key, Residuals, Screened, Term


@dataclass(frozen=True, eq=False)
class Patch(Term):
    """One within its spans and zero outside, and straight across the gaps where no row lies."""

    spans: tuple[Span, ...] = ()
    along: int | None = None
    """The feature of one of the spans. The patch is then that feature's value, in place of one."""

    @classmethod
    def screen(cls, basis: Basis, residuals: Residuals) -> Screened:
        return Screened([])

    @property
    def key(self) -> Key:
        return type(self), (
            *self.columns,
            hash(tuple((each.low, each.high, each.feature == self.along) for each in self.spans)),
        )

    def expand(self, basis: Basis, x: Floats) -> Floats:
        values = (
            np.interp(x[:, each.feature], *self._ramp(basis.pool, each)) for each in self.spans
        )
        return np.asarray(np.prod([*values], axis=0)[:, None])

    def tabulate(self, basis: Basis, coefficients: Floats, into: Additive) -> None:
        pool = basis.pool
        if len(self.spans) == 1:
            knots, heights = self._ramp(pool, self.spans[0])
            into.add_curve(self.spans[0].feature, knots, heights[:, None] @ coefficients)
            return
        (first, a), (second, b) = (
            self._axis(pool, *each) for each in zip(self.columns, self.spans, strict=True)
        )
        into.add_surface((first, second), coefficients[0, :, None, None] * np.outer(a, b))

    def _ramp(self, pool: Pool, span: Span) -> tuple[Floats, Floats]:
        inner = [each for each in (span.below, span.above) if each is not None]
        inner += [span.low] * (span.below is not None) + [span.high] * (span.above is not None)
        knots = np.unique([*pool.ends[:, span.feature], *inner])
        inside = span.holds(np.broadcast_to(knots[:, None], (len(knots), span.feature + 1)))
        return knots, inside * (knots if span.feature == self.along else 1.0)

    def _axis(self, pool: Pool, column: int, span: Span) -> tuple[Points, Floats]:
        (knots, heights), features = self._ramp(pool, span), pool.columns[column]
        if len(features) == 1:
            return Points(features, pool.original(span.feature, knots)), heights
        return Points(features, None), np.where(
            np.equal(features, span.feature), heights[-1], heights[0]
        )
