"""The cohorts of a model that is for all of them: their names, and each one's own model."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.core.names import ColumnType, Levels, Value, spell
from transl2e.engine.population import UNSEEN, Departures
from transl2e.models.prediction.stored import StoredModel
from transl2e.tables.spellings import visible


class Finder:
    """Looks a value up among names as a fit reads them: 12.0 is 12, and case does not count."""

    def __init__(self, names: list[str]) -> None:
        self.places = {name: place for place, name in enumerate(names)}

    @cached_property
    def _loosely(self) -> tuple[dict[str, int], Levels]:
        places = {visible(name): place for name, place in self.places.items()}
        return places, Levels(places)

    def find(self, value: Value) -> int:
        """Its place, or `UNSEEN`."""
        if (text := spell(value)) in self.places:
            return self.places[text]
        places, levels = self._loosely
        return UNSEEN if (name := levels.match(visible(text))) is None else places[name]


@dataclass(frozen=True)
class Roster:
    whole: StoredModel
    """The population's."""
    column: str
    type: ColumnType
    """What the column is read as."""
    names: list[str]
    departures: Departures
    centres: dict[str, Floats]
    """Each cohort's `StoredModel.centres`. They are over all cohorts' rows, so that two cohorts'
    explanations start from the same row."""
    apart: dict[int, StoredModel]

    @cached_property
    def finder(self) -> Finder:
        return Finder(self.names)

    def model(self, cohorts: int | Ints) -> StoredModel:
        """One cohort's, or that of rows whose cohorts have no model apart."""
        if isinstance(cohorts, int) and cohorts in self.apart:
            return self.apart[cohorts]
        centres: dict[str, Any] = {name: values[cohorts] for name, values in self.centres.items()}
        return self.departures.of(replace(self.whole, centres=centres), cohorts)

    @property
    def columns(self) -> set[str]:
        """Those that any cohort's prediction needs."""
        shared = np.delete(self.departures.coefficients, [*self.apart], axis=1).any(axis=1)
        owners, models = self.whole.encoding.owners, (self.whole, *self.apart.values())
        found = {owners[j].column for j in np.flatnonzero(shared).tolist()}
        return found.union(*(model.predictor.columns for model in models))

    def to_json(self) -> dict[str, Any]:
        arrays = {k: v for k, v in vars(self.departures).items() if k != "shapes"}
        apart = {str(k): model.to_json() | {"encoding": None} for k, model in self.apart.items()}
        return {
            "column": self.column,
            "type": self.type,
            "names": self.names,
            **{name: np.ascontiguousarray(values) for name, values in arrays.items()},
            "shapes": [*map(np.ascontiguousarray, self.departures.shapes)],
            "centres": {name: np.ascontiguousarray(each) for name, each in self.centres.items()},
            "apart": apart,
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any], whole: StoredModel) -> "Roster":
        count = len(stored["names"]) + 1
        names = (each.name for each in fields(Departures) if each.name != "shapes")
        stored = {"tilts": np.zeros(count), **stored}  # Format 3 has none.
        arrays = {name: np.array(stored[name], np.float64) for name in names}
        # An array with no rows has lost its shape.
        arrays["coefficients"] = arrays["coefficients"].reshape(-1, count)
        arrays["reaches"] = arrays["reaches"].reshape(-1, 3, count)
        shapes = tuple(np.array(table, np.float64) for table in stored["shapes"])
        return cls(
            whole,
            stored["column"],
            stored["type"],
            stored["names"],
            Departures(**arrays, shapes=shapes),
            {name: np.array(each, np.float64) for name, each in stored["centres"].items()},
            {int(k): StoredModel.from_json(v, whole.encoding) for k, v in stored["apart"].items()},
        )
