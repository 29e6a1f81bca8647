"""Everything that a prediction needs, and its form as plain JSON."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.core.names import Value
from transl2e.core.ranges import Bounds
from transl2e.design.columns.encoding import Encoding
from transl2e.engine.baseline import Baseline
from transl2e.engine.intervals import Ahead, Reach, RowScale
from transl2e.engine.log_scale import LogScale
from transl2e.engine.registry import GAUSSIAN
from transl2e.engine.shapes import Points, Shape
from transl2e.engine.trees import Trees
from transl2e.models.prediction.predictor import Predictor

_TREES = "features", "cuts", "leaves", "level"


@dataclass(frozen=True)
class StoredModel:
    """The fields are those of `FitResult`."""

    encoding: Encoding
    intercept: float
    coefficients: Floats
    holdout_errors: Floats
    shapes: tuple[Shape, ...] = ()
    row_scale: RowScale | None = None
    centres: dict[str, float] = field(default_factory=dict)
    """Each column's mean effect on the target's rows, from which contributions are measured."""
    family: str = GAUSSIAN
    exposure: str | None = None
    dispersion: float = 0.0
    remainder: Trees | None = None
    scale: LogScale | None = None
    unit: str | None = None
    marks: Mapping[str, list[Value | None] | Bounds] | None = None
    """By column, the values that set the target apart. Formats 1 and 2 may not say."""
    gaps: dict[str, float] = field(default_factory=dict)
    """By column, how far the terms typically are from those that its fill value gives."""
    mends: bool = False
    """Whether a new row's wild number counts as missing."""
    baseline: Baseline | None = None
    levels: tuple[Value, ...] = ()

    @cached_property
    def predictor(self) -> Predictor:
        terms = self.intercept, self.coefficients, self.shapes, self.row_scale, self.remainder
        return Predictor(self.encoding, *terms)

    def to_json(self) -> dict[str, Any]:
        scale = self.row_scale and {
            "unit": self.row_scale.y_scale,
            "trend": _shape_to_json(self.row_scale.trend),
            "shifts": [_shape_to_json(shift) for shift in self.row_scale.shifts],
            "doubt": float(self.row_scale.variance),
            "reaches": [[*vars(reach).values()] for reach in self.row_scale.reaches],
            "level": self.row_scale.level_variance,
            "bends": {str(j): each.tolist() for j, each in self.row_scale.bends.items()},
            "correlation": float(self.row_scale.correlation),
            "ahead": (ahead := self.row_scale.ahead)
            and {"variance": _shape_to_json(ahead.variance), "shock": ahead.shock},
        }
        trees = self.remainder and {
            name: np.asarray(getattr(self.remainder, name)).tolist() for name in _TREES
        }
        return {
            "encoding": self.encoding.to_json(),
            "intercept": float(self.intercept),
            "coefficients": self.coefficients.tolist(),
            "holdout_errors": self.holdout_errors.tolist(),
            "shapes": [_shape_to_json(shape) for shape in self.shapes],
            "row_scale": scale,
            "centres": self.centres,
            "family": self.family,
            "exposure": self.exposure,
            "dispersion": self.dispersion,
            "remainder": trees,
            "scale": self.scale and {k: float(v) for k, v in asdict(self.scale).items()},
            "unit": self.unit,
            "marks": self.marks,
            "gaps": self.gaps,
            "mends": self.mends,
            "baseline": self.baseline
            and {k: np.asarray(v).tolist() for k, v in vars(self.baseline).items()},
            "levels": [*self.levels],
        }

    @classmethod
    def from_json(
        cls, stored: Mapping[str, Any], encoding: Encoding | None = None
    ) -> "StoredModel":
        """Storage format 1 may lack all that follows `holdout_errors`."""
        scale, trees, logs = (stored.get(name) for name in ("row_scale", "remainder", "scale"))
        return cls(
            encoding or Encoding.from_json(stored["encoding"]),
            stored["intercept"],
            np.array(stored["coefficients"], np.float64),
            np.array(stored["holdout_errors"], np.float64),
            tuple(map(_shape_from_json, stored.get("shapes", ()))),
            scale
            and RowScale(
                scale["unit"],
                _shape_from_json(scale["trend"]),
                tuple(map(_shape_from_json, scale["shifts"])),
                scale["doubt"],
                tuple(Reach(*reach) for reach in scale["reaches"]),
                scale.get("level"),
                {int(j): np.array(each, np.float64) for j, each in scale.get("bends", {}).items()},
                scale.get("correlation", 0.0),
                (ahead := scale.get("ahead"))
                and Ahead(_shape_from_json(ahead["variance"]), ahead["shock"]),
            ),
            stored.get("centres", {}),
            stored.get("family", GAUSSIAN),
            stored.get("exposure"),
            stored.get("dispersion", 0.0),
            trees
            and Trees(
                np.array(trees["features"], np.int64),
                np.array(trees["cuts"], np.float64),
                np.array(trees["leaves"], np.float64),
                trees["level"],
            ),
            logs and LogScale(**logs),
            stored.get("unit"),
            stored.get("marks"),
            stored.get("gaps", {}),
            stored.get("mends", False),
            (base := stored.get("baseline"))
            and Baseline(
                **{
                    name: np.array(base[name], np.float64) for name in ("values", "knots", "errors")
                },
                horizon=base["horizon"],
                tilt=base["tilt"],
            ),
            tuple(stored.get("levels", ())),
        )


def _shape_to_json(shape: Shape) -> dict[str, Any]:
    axes = [
        {"features": axis.features, "knots": None if axis.knots is None else axis.knots.tolist()}
        for axis in shape.axes
    ]
    return {"axes": axes, "values": shape.values.tolist()}


def _shape_from_json(stored: Mapping[str, Any]) -> Shape:
    axes = (
        Points(tuple(axis["features"]), axis["knots"] and np.array(axis["knots"], np.float64))
        for axis in stored["axes"]
    )
    return Shape(tuple(axes), np.array(stored["values"], np.float64))
