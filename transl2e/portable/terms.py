"""Checks the section that predicts. A fault here could give wrong numbers and raise nothing."""

import json
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from pydantic import ConfigDict, TypeAdapter

from transl2e.core.names import quote
from transl2e.design.columns.encoding import Encoding, Input
from transl2e.engine.shapes import Points, Shape
from transl2e.models.prediction.stored import StoredModel
from transl2e.portable.faults import Unsound, require

_STORED = TypeAdapter(
    dict[str, StoredModel],
    config=ConfigDict(strict=True, arbitrary_types_allowed=True, revalidate_instances="always"),
)
"""Holds each field of the dataclasses to its annotation. Only a container takes a `config`."""


def sound_predictor(section: dict[str, Any]) -> StoredModel:
    stored = StoredModel.from_json(section)
    _STORED.validate_python({"predictor": stored})
    _check_read_as_written(section, stored)
    encoding, errors = stored.encoding, stored.holdout_errors
    require(len({item.name for item in encoding.inputs}) == len(encoding.inputs), "columns repeat")
    for item in encoding.inputs:
        require(_is_sound(item), f"the levels, knots or fill of {quote(item.name)} are invalid")
    require(stored.coefficients.shape == (encoding.width,), "coefficients and features differ")
    require(errors.ndim == 1 and (np.diff(errors, prepend=0) >= 0).all(), "errors are not sorted")
    shapes = list(stored.shapes)
    if scale := stored.row_scale:
        shapes += scale.shifts
        _check_shape(scale.trend)
        require([a.knots is not None for a in scale.trend.axes] == [True], "the trend is no curve")
        require(scale.y_scale >= 0 and scale.variance >= 0, "a variance is negative")
        for reach in scale.reaches:
            require(0 <= reach.feature < encoding.width, "a feature's index is out of range")
            require(reach.low <= reach.high, "a feature's range is upside down")
    for shape in shapes:
        _check_shape(shape)
        for axis in shape.axes:
            _check_axis(axis, encoding)
    return stored


def _check_read_as_written(section: dict[str, Any], stored: StoredModel) -> None:
    """NumPy would take null for NaN, and "1" or true for 1."""
    try:
        again = json.loads(json.dumps(stored.to_json(), allow_nan=False))
    except ValueError:
        raise Unsound("a number is missing or not finite") from None
    require(_agree(section, again), "a number is given as something else")


def _agree(given: Any, again: Any) -> bool:
    """Another release may write fewer fields, or more."""
    if isinstance(given, dict) and isinstance(again, dict):
        return all(_agree(given[key], again[key]) for key in given.keys() & again.keys())
    if isinstance(given, list) and isinstance(again, list):
        return len(given) == len(again) and all(map(_agree, given, again))
    return bool(given == again) and isinstance(given, bool) == isinstance(again, bool)


def _is_sound(item: Input) -> bool:
    if item.type == "text":
        distinct = len(set(item.levels)) == len(item.levels)
        return distinct and item.fill in item.levels and not item.knots
    plain = not item.levels and not isinstance(item.fill, str)
    return plain and (not item.knots or _rises(item.knots))


def _rises(knots: Sequence[float]) -> bool:
    return len(knots) > 1 and all(low < high for low, high in pairwise(knots))


def _check_shape(shape: Shape) -> None:
    require(len(shape.axes) in (1, 2), "a curve or a pair has neither one column nor two")
    sizes = tuple(len(axis.features if axis.knots is None else axis.knots) for axis in shape.axes)
    require(shape.values.shape == sizes, "a curve or a pair lacks a value for each of its points")
    for knots in (axis.knots for axis in shape.axes if axis.knots is not None):
        require(knots.ndim == 1 and _rises(knots.tolist()), "a curve's knots do not rise")


def _check_axis(axis: Points, encoding: Encoding) -> None:
    require(all(0 <= j < encoding.width for j in axis.features), "an index is out of range")
    own = tuple(encoding.outputs(encoding.owners[axis.features[0]].name))
    whole = axis.features == own if axis.knots is None else len(axis.features) == 1
    require(whole, "a curve or a pair does not match its column's features")
