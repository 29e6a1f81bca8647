"""Every family, structure and method, named without importing the solver."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from transl2e.engine.families.base import Family


@dataclass(frozen=True)
class FamilyKind:
    definition: str
    """`module:class` within `transl2e.engine.families`."""
    noun: str
    """What such a response is, to follow "for"."""
    summarised: bool = False
    """Whether a source may send a summary in place of its rows."""


@dataclass(frozen=True)
class StructureKind:
    builder: str
    """`module:function` within `transl2e.engine.paper.structures`."""
    parameters: tuple[str, ...] = ()
    """The request fields that apply. `features` stands for `features` or `along`."""
    directions: tuple[str, ...] = ()
    """The first is the default."""
    gamma_above: float = 1.0


@dataclass(frozen=True)
class MethodKind:
    function: str
    """`module:function` within `transl2e.engine.methods`."""
    structured: bool = True
    """False when the method is defined for the plain lasso alone."""
    uses_sources: bool = True
    families: bool = False
    """True when it fits yes/no and count responses too."""
    weights: bool = False
    """True when it takes sampling weights, and every family."""

    def fits(self, family: "Family") -> bool:
        return family.linear or (self.families and family.plain) or self.weights


GAUSSIAN = "gaussian"
FAMILY_KINDS = {
    GAUSSIAN: FamilyKind("gaussian:Gaussian", "a quantity", summarised=True),
    "binomial": FamilyKind("binomial:Binomial", "yes or no", summarised=True),
    "poisson": FamilyKind("poisson:Poisson", "a count", summarised=True),
    "proportion": FamilyKind("proportion:Proportion", "a share"),
    "ordinal": FamilyKind("ordinal:Ordinal", "a grade"),
    "tweedie": FamilyKind("tweedie:Tweedie", "an amount from zero"),
    "multinomial": FamilyKind("multinomial:Multinomial", "one of several classes"),
    "survival": FamilyKind("survival:Survival", "a time to an event", summarised=True),
}

FLIP_RATES = (0, 0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.125, 0.15, 0.2, 0.25)
"""Those that are tried for a yes or no. Plans and summaries have a number for each."""

_ORDERED = ("features", "direction")

STRUCTURES = {
    "lasso": StructureKind("sparse:lasso"),
    "elastic_net": StructureKind("sparse:elastic_net", ("l1_ratio",)),
    "mcp": StructureKind("sparse:mcp", ("gamma",)),
    "scad": StructureKind("sparse:scad", ("gamma",), gamma_above=2.0),
    "l0": StructureKind("subset:l0", ("k",)),
    "group_lasso": StructureKind("groups:group_lasso", ("groups",)),
    "group_mcp": StructureKind("groups:group_mcp", ("groups", "gamma")),
    "group_scad": StructureKind("groups:group_scad", ("groups", "gamma"), gamma_above=2.0),
    "isotonic": StructureKind("ordered:isotonic", _ORDERED, ("increasing", "decreasing")),
    "convex": StructureKind("ordered:convex", _ORDERED, ("convex", "concave")),
    "trend_filter": StructureKind("ordered:trend_filter", ("features", "order")),
    "none": StructureKind("sparse:unpenalised"),
}

METHODS = {
    "trans_l2e": MethodKind("trans_l2e:fit"),
    "trans_l2e_plus": MethodKind("trans_l2e_plus:fit"),
    "target_l2e": MethodKind("single_l2e:fit_target", uses_sources=False),
    "pooled_l2e": MethodKind("single_l2e:fit_pooled"),
    "target_lasso": MethodKind(
        "target_lasso:fit", structured=False, uses_sources=False, families=True
    ),
    "trans_glm": MethodKind("trans_glm:fit", structured=False, families=True),
    "trans_qr": MethodKind("trans_qr:fit", structured=False),
    "auto": MethodKind("auto:fit", families=True, weights=True),
}
