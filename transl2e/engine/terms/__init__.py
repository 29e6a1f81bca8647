"""The kinds of shared term. A new one is a file here and an entry in `BENDS`."""

from transl2e.engine.terms.base import Term
from transl2e.engine.terms.curves import Curve
from transl2e.engine.terms.pairs import Pair

BENDS: tuple[type[Term], ...] = (Curve, Pair)
"""The terms beyond the line, in the order in which they are screened."""
