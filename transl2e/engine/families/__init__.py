"""The kinds of response beyond a quantity. Predictions read them too, so they need NumPy alone."""

from transl2e.engine.families.base import Family
from transl2e.engine.families.binomial import Binomial
from transl2e.engine.families.poisson import Poisson

FAMILIES: dict[str, Family] = {"binomial": Binomial(), "poisson": Poisson()}
