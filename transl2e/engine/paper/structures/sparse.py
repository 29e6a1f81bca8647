"""Few coefficients: the lasso, elastic net, MCP and SCAD; and no penalty at all."""

from transl2e.engine.paper.structures import separable
from transl2e.engine.paper.structures.base import Coordinates, Penalty, PenaltyMaker, Structure
from transl2e.engine.paper.structures.penalties import FAMILY, LASSO, MCP, RIDGE, SCAD, shape_of
from transl2e.engine.spec import Floats, Ints, StructureSpec


def on_features(shape: Floats, weight: float = 1.0, columns: Ints | None = None) -> PenaltyMaker:
    """The penalty `shape` on each of `columns`, with any other coefficient held at zero."""
    return lambda units: Penalty(
        Coordinates.scaled(units.scales, columns),
        separable.gauge,
        separable.descend,
        shape,
        weight,
        ridge=float(shape[RIDGE]),
        shrinks=bool(shape[FAMILY] == LASSO),
    )


def lasso(_: StructureSpec) -> Structure:
    return Structure(on_features(shape_of(LASSO)), sharper=on_features(shape_of(MCP)))


def elastic_net(spec: StructureSpec) -> Structure:
    """λ·(α|β| + (1 − α)β²/2), where α is `l1_ratio`."""
    ratio = spec.l1_ratio or 0.5
    return Structure(on_features(shape_of(LASSO, ridge=(1 - ratio) / ratio), ratio))


def mcp(spec: StructureSpec) -> Structure:
    return Structure(on_features(shape_of(MCP, spec.gamma)))


def scad(spec: StructureSpec) -> Structure:
    return Structure(on_features(shape_of(SCAD, spec.gamma)))


def unpenalised(_: StructureSpec) -> Structure:
    return Structure(on_features(shape_of(LASSO), weight=0.0))
