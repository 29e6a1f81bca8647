"""Reads what came of new rows, as the model's fit read its own."""

from collections.abc import Sequence

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.core.names import ColumnType, Levels, quote, quote_all, spell
from transl2e.core.notices import Notice
from transl2e.core.problems import Invalid
from transl2e.design.classes import distinct
from transl2e.design.response import read_companion, read_response, read_weights, transformed
from transl2e.engine.families import FAMILIES
from transl2e.engine.families.base import Companion
from transl2e.engine.spec import Response
from transl2e.schemas.fits import DataRequest
from transl2e.schemas.models import Model
from transl2e.tables.cells.lexicon import MISSING_WORDS
from transl2e.tables.places import where
from transl2e.tables.table import Part, Table
from transl2e.tables.variables import Cohorts

_GAPS = MISSING_WORDS - {"none"}
_EMPTY = "empty"
"""The `negative` of a response that is a mark among empty cells."""


class Responses:
    def __init__(self, model: Model) -> None:
        self._model, self._family = model, FAMILIES[model.family]
        self.request = DataRequest.model_validate(model.request, extra="ignore")
        named = ((each, getattr(model, each.field)) for each in self._family.companions)
        self._companions: dict[Companion, str] = {k: v for k, v in named if v is not None}
        self._needed: dict[str, ColumnType] = {
            model.response: "text" if self._family.classes or model.classes else "number",
            **{name: "text" if k.classes else "number" for k, name in self._companions.items()},
        }

    @property
    def expected(self) -> dict[str, ColumnType]:
        weight = self.request.weight
        return self._needed | ({weight: "number"} if weight else {})

    def read(self, table: Table, warnings: list[Notice]) -> tuple[Ints, Response]:
        """The rows that can be scored, and their responses on the fitted scale."""
        name, part = self._model.response, Part.whole(table)
        if absent := [each for each in self._needed if table.find(each) is None]:
            raise Invalid(
                "missing_column",
                f"To evaluate a model, each row needs its {quote_all(absent)}, which {table.label} "
                "lacks. Add what came of the rows, or predict for them instead.",
            )
        y = self._values(part) if len(part) else np.empty(0)
        part, y = part.keep(~np.isnan(y)), y[~np.isnan(y)]
        self._check(part, name)
        found = {str(k.part): self._companion(part, k, y) for k in self._companions}
        beside: dict[str, Floats] = {**found, **self._weights(part, warnings)}
        y = transformed(y, part, name, self.request.response_transform)
        usable = np.asarray(np.isfinite([y, *beside.values()]).all(axis=0))
        usable &= beside.get("sampling", 1) != 0
        self._check(part := part.keep(usable), *self._needed)
        if count := table.n_rows - len(part):
            lacking = " or ".join(map(quote, self.expected))
            warnings.append(
                Notice("missing_response", f"Left out {count:,} row(s) with no {lacking}.")
            )
        return part.rows, Response(y, **beside).take(usable)

    def _check(self, part: Part, *names: str) -> None:
        if not len(part):
            raise Invalid(
                "too_few_rows",
                f"No row of {part.table.label} has a value of {' and '.join(map(quote, names))}, "
                "so there is nothing to score.",
            )

    def _values(self, part: Part) -> Floats:
        model = self._model
        if model.classes:
            return _places(part, model.response, [*map(spell, model.classes)])
        if model.positive is None:
            return read_response([part], model.response, self.request)[0][0]
        negative = model.negative
        if negative is None:
            found = distinct(Cohorts([part]).variable(model.response))[0]
            others = (each for each in found if Levels([model.positive]).match(each) is None)
            negative = next(others, "")
        y = _places(part, model.response, [negative, model.positive])
        ticked = any(each.code == "empty_is_no" for each in model.warnings)
        return np.nan_to_num(y) if ticked and negative == _EMPTY else y

    def _companion(self, part: Part, companion: Companion, y: Floats) -> Floats:
        name, positive = self._companions[companion], self.request.positive
        if companion.classes and positive is not None:
            found, codes = distinct(Cohorts([part]).variable(name))
            # A fit needs an event, but a week's rows may have had none.
            if len(found) == 1 and Levels(found).match(positive) is None:
                return np.where(codes < 0, np.nan, 0.0)
        return read_companion([part], name, companion, [y], positive)[0]

    def _weights(self, part: Part, warnings: list[Notice]) -> dict[str, Floats]:
        if (name := self.request.weight) is None:
            return {}
        if part.table.find(name) is not None:
            return {"sampling": read_weights([part], name)[0]}
        message = f"The model was fitted with the sampling weights {quote(name)}, which these rows "
        warnings.append(Notice("missing_column", f"{message}lack, so they all count alike."))
        return {}


def _places(part: Part, name: str, levels: Sequence[str]) -> Floats:
    """Each row's among `levels`, or NaN."""
    names, codes = distinct(Cohorts([part]).variable(name), keep=levels)
    known = Levels(levels)
    found = [known.match(each) for each in names]
    gaps = [k for k, each in enumerate(names) if found[k] is None and each.lower() in _GAPS]
    stray = np.isin(codes, [k for k, each in enumerate(found) if each is None and k not in gaps])
    if stray.any():
        first = int(stray.argmax())
        raise Invalid(
            "invalid_response",
            f"Column {quote(name)} of {part.table.label} has {quote(names[codes[first]])} in "
            f"{where(part.table, first)}, and the model knows only {quote_all(levels)}. Correct "
            "the cell, or leave it empty to drop the row.",
        )
    places = [np.nan if each is None else levels.index(each) for each in found]
    return np.asarray(np.array([*places, np.nan])[codes])
