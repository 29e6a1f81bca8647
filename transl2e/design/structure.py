"""A requested structure, checked against the registry and turned into column positions."""

from collections import Counter
from collections.abc import Iterable

from transl2e.core.names import fold, quote
from transl2e.core.problems import Invalid
from transl2e.design.columns.encoding import Encoding
from transl2e.engine.registry import METHODS, STRUCTURES
from transl2e.engine.spec import MAX_ORDERED, StructureSpec
from transl2e.schemas.recipe import StructureRequest
from transl2e.tables.table import Table

_SYNONYMS = {
    word: direction
    for direction, words in {
        "increasing": "increase rise rising up ascending asc nondecreasing",
        "decreasing": "decrease fall falling down descending desc nonincreasing",
    }.items()
    for word in words.split()
}


def suits(method: str, structure: StructureRequest) -> bool:
    return METHODS[method].structured or structure.kind == "lasso"


def check_structure(structure: StructureRequest, methods: Iterable[str]) -> None:
    """All that can be told without the data."""
    name, kind = structure.kind, STRUCTURES[structure.kind]
    for method in methods:
        if not suits(method, structure):
            others = ", ".join(each for each in METHODS if suits(each, structure))
            raise _senseless(f"{method} takes only the lasso. For {name}, use one of {others}")
    ordered = "features" in kind.parameters
    allowed = [*kind.parameters, *(["along"] if ordered else [])]
    for parameter, value in structure:
        if value is not None and parameter not in ("kind", *allowed):
            takes = ", ".join(allowed) or "no parameters"
            raise _senseless(f"`{parameter}` does not apply to {name}, which takes {takes}")
    if structure.gamma is not None and structure.gamma <= kind.gamma_above:
        raise _senseless(f"{name} needs a `gamma` above {kind.gamma_above:g}")
    if ordered and (structure.features is None) == (structure.along is None):
        raise _senseless(f"{name} needs either `features`, in their order, or `along`, not both")
    fewest = max(2, (structure.order or 0) + 2)
    if structure.features is not None and not fewest <= len(structure.features) <= MAX_ORDERED:
        raise _senseless(f"this {name} takes from {fewest} to {MAX_ORDERED:,} `features`")
    for group, members in (structure.groups or {}).items():
        if not members:
            raise _senseless(f"group {quote(group)} is empty. List its features, or remove it")
    _direction(structure)


def bind_structure(structure: StructureRequest, table: Table) -> StructureRequest:
    """The structure with its columns spelt as the target's table has them."""

    def spelt(names: list[str]) -> list[str]:
        return [table.require(name).name for name in names]

    groups, along = structure.groups, structure.along
    bound = structure.model_copy(
        update={
            "groups": groups and {group: spelt(members) for group, members in groups.items()},
            "features": structure.features and spelt(structure.features),
            "along": None if along is None else table.require(along).name,
        }
    )
    for name, count in Counter(columns_of(bound)).items():
        if count > 1:
            fault = "groups must not overlap" if groups else "it has one place in the order"
            raise _senseless(f"feature {quote(name)} is listed {count} times, but {fault}")
    return bound


def columns_of(structure: StructureRequest) -> list[str]:
    grouped = [name for members in (structure.groups or {}).values() for name in members]
    return [*grouped, *_ordered(structure)]


def check_columns(structure: StructureRequest, features: Iterable[str]) -> None:
    known = set(features)
    for name in columns_of(structure):
        if name not in known:
            raise _senseless(
                f"column {quote(name)} is not one of the features. Add it to `features`, or "
                "take it out of the structure"
            )


def check_order(structure: StructureRequest, encoding: Encoding) -> None:
    ordered = set(_ordered(structure))
    for item in encoding.inputs:
        if item.name in ordered and item.type == "text":
            raise _senseless(f"{structure.kind} orders numbers, but {quote(item.name)} is text")


def to_spec(structure: StructureRequest, encoding: Encoding) -> StructureSpec:
    """For a structure that has been checked and bound."""

    def positions(names: Iterable[str]) -> tuple[int, ...]:
        return tuple(position for name in names for position in encoding.outputs(name))

    groups: list[tuple[int, ...]] = []
    if "groups" in STRUCTURES[structure.kind].parameters:
        named = set(columns_of(structure))
        alone = [[i.name] for i in encoding.inputs if i.width > 1 and i.name not in named]
        members = [*(structure.groups or {}).values(), *alone]
        groups = sorted(tuple(sorted(positions(names))) for names in members)
    return StructureSpec(
        **structure.model_dump(exclude={"groups", "features", "along", "direction"}),
        groups=tuple(groups),
        ordered=positions(_ordered(structure)),
        knots=encoding.knots,
        direction=_direction(structure),
    )


def _ordered(structure: StructureRequest) -> list[str]:
    return structure.features or ([] if structure.along is None else [structure.along])


def _direction(structure: StructureRequest) -> str | None:
    if structure.direction is None:
        return None
    word = "".join(filter(str.isalpha, fold(structure.direction)))
    direction, known = _SYNONYMS.get(word, word), STRUCTURES[structure.kind].directions
    if direction not in known:
        raise _senseless(
            f"the `direction` of {structure.kind} is {' or '.join(known)}, "
            f"not {quote(structure.direction)}"
        )
    return direction


def _senseless(fault: str) -> Invalid:
    return Invalid("invalid_structure", f"structure: {fault}.")
