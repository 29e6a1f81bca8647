"""Sources' names.

A name seeds its source's random stream. So a default one never depends on a dataset's id, on the
format that the table was saved in, or on the order of the sources.
"""

import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from transl2e.core.names import quote, spell
from transl2e.core.problems import Invalid
from transl2e.core.ranges import range_in_signs
from transl2e.engine.spec import TARGET
from transl2e.schemas.fits import SourceRequest
from transl2e.tables.registry import EXTENSION
from transl2e.tables.table import Part
from transl2e.tables.variables import Cohorts


@dataclass(frozen=True)
class Candidate:
    request: SourceRequest
    part: Part
    value: str | None = None
    """Its value of `split_by`."""

    @property
    def given(self) -> str | None:
        name = self.request.name
        return name if name is None or self.value is None else f"{name}:{self.value}"

    @property
    def stem(self) -> str:
        # An upload that was given no name goes by its id.
        name = self.part.table.name
        return (name != self.request.dataset and EXTENSION.sub("", name)) or "source"

    @property
    def picked_by(self) -> str:
        if self.value is not None:
            return self.value
        spelt = {name: range_in_signs(name, own) for name, own in self.request.ranges().items()}
        for name, values in self.request.values().items():
            if known := [spell(each) for each in values if each is not None]:
                spelt[name] = "+".join(sorted(known))
        return ",".join(text for _, text in sorted(spelt.items()))


def name_sources(candidates: Sequence[Candidate], *, response: str) -> dict[str, Part]:
    """Each source by the name it was given, or else by the shortest one that sets it apart."""
    given = Counter([TARGET, *(each.given for each in candidates if each.given is not None)])
    for name, count in given.items():
        if count > 1:
            owner = "the target's name" if name == TARGET else "the name of another source"
            raise Invalid("duplicate_source", f"{quote(name)} is {owner}. Choose another `name`.")
    names = [each.given or each.picked_by or each.stem for each in candidates]
    for i in _clashes(candidates, names):
        if candidates[i].picked_by:
            names[i] = f"{candidates[i].stem}:{names[i]}"
    for i in _clashes(candidates, names):
        names[i] += f"#{_digest(candidates[i].part, response)}"
    # What still clashes has the same responses, row for row: almost surely the same rows.
    for i in _clashes(candidates, names):
        while names[i] in given or names[i] in names[:i]:
            names[i] += "'"
    return {name: each.part for name, each in zip(names, candidates, strict=True)}


def _clashes(candidates: Sequence[Candidate], names: list[str]) -> list[int]:
    counts = Counter([TARGET, *names])
    return [i for i, each in enumerate(candidates) if each.given is None and counts[names[i]] > 1]


def _digest(part: Part, response: str) -> str:
    variable = Cohorts([part]).variable(part.table.require(response).name)
    values = variable.levels()[1].astype(float) if variable.type == "text" else variable.numbers()
    return hashlib.sha256(values[~np.isnan(values)].astype("<f8").tobytes()).hexdigest()[:8]
