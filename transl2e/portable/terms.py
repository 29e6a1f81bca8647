"""Checks the section that predicts. A fault here could give wrong numbers and raise nothing."""

import json
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from pydantic import ConfigDict, TypeAdapter

from transl2e.core.names import quote
from transl2e.design.columns.encoding import Encoding, Input
from transl2e.engine.families import FAMILIES
from transl2e.engine.families.base import Categorical
from transl2e.engine.population import UNSEEN
from transl2e.engine.shapes import Points, Shape
from transl2e.engine.trees import LEVEL
from transl2e.models.prediction.roster import Roster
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
    _check_read_as_written(section, stored.to_json())
    encoding, errors = stored.encoding, stored.holdout_errors
    require(len({item.name for item in encoding.inputs}) == len(encoding.inputs), "columns repeat")
    for item in encoding.inputs:
        require(_is_sound(item), f"the levels, knots or fill of {quote(item.name)} are invalid")
    require(stored.coefficients.shape == (encoding.width,), "coefficients and features differ")
    require(errors.ndim == 1 and (np.diff(errors, prepend=0) >= 0).all(), "errors are not sorted")
    require(min(stored.gaps.values(), default=0) >= 0, "a spread is negative")
    _check_baseline(stored)
    if clock := encoding.clock:
        lengths = [clock.last - clock.first + 1, *(length for _, length in clock.seasons)]
        require(clock.type in ("number", "date") and min(lengths) > 0, "the time is invalid")
    shapes = list(stored.shapes)
    if scale := stored.row_scale:
        shapes += [*scale.shifts, *([scale.ahead.variance] if scale.ahead else [])]
        _check_shape(scale.trend)
        require([a.knots is not None for a in scale.trend.axes] == [True], "the trend is no curve")
        require(scale.y_scale >= 0 and scale.variance >= 0, "a variance is negative")
        for reach in scale.reaches:
            require(0 <= reach.feature < encoding.width, "a feature's index is out of range")
            require(reach.low <= reach.high, "a feature's range is upside down")
        level = scale.level_variance or 0
        require(level >= 0 and 0 <= scale.correlation <= 1, "a variance is out of range")
    if trees := stored.remainder:
        count, nodes = trees.cuts.shape
        whole = trees.features.shape == (count, nodes) and trees.leaves.shape == (count, nodes + 1)
        require(whole and count and nodes & (nodes + 1) == 0, "a tree is incomplete")
        known = (trees.features >= LEVEL) & (trees.features < encoding.width)
        require(known.all() and np.ndim(trees.level) == 0, "a tree's feature is out of range")
    if logs := stored.scale:
        rises = logs.floor < logs.low <= logs.high and logs.floor < logs.centre
        require(rises, "the scale's floor is not below its responses")
    for shape in shapes:
        _check_shape(shape)
        for axis in shape.axes:
            _check_axis(axis, encoding)
    knots = {shape.curved: len(shape.values) for shape in stored.shapes}
    for j, each in scale.bends.items() if scale else ():
        require(each.shape == (knots[j],) * 2, "a curve's errors do not match its points")
    return stored


def _check_baseline(stored: StoredModel) -> None:
    require(stored.family in FAMILIES, "the family is not one that this release knows")
    family, levels, baseline = FAMILIES[stored.family], stored.levels, stored.baseline
    counts = range(family.fewest, family.most + 1) if isinstance(family, Categorical) else [0]
    require(len(levels) == len(set(levels)) in counts, "the levels do not suit the family")
    require(
        (baseline is None) == (family.plain or family.several), "the baseline is missing or stray"
    )
    if baseline:
        arrays = baseline.values, baseline.knots, baseline.errors
        flat = all(each.ndim == 1 for each in arrays) and np.ndim(baseline.tilt) == 0
        require(
            flat and family.is_sound(baseline, len(levels)), "the baseline does not suit the family"
        )


def sound_roster(section: dict[str, Any], whole: StoredModel) -> Roster:
    roster = Roster.from_json(section, whole)
    own, count, encoding = roster.departures, len(roster.names) + 1, whole.encoding.to_json()
    for each in section["apart"].values():
        apart = sound_predictor(each | {"encoding": encoding})
        same = (apart.family, apart.exposure, apart.levels) == (
            whole.family,
            whole.exposure,
            whole.levels,
        )
        require(same, "a cohort's family or exposure is not the model's")
    _check_read_as_written(section, roster.to_json())
    require(roster.type in ("text", "date"), "the column's type is unknown")
    require(all(UNSEEN <= k < count - 1 for k in roster.apart), "a cohort's index is out of range")
    lists = (
        own.intercepts,
        own.levels,
        own.smearings,
        own.reliance,
        own.tilts,
        *roster.centres.values(),
    )
    sizes = [each.shape for each in (*lists, own.coefficients, own.scales, *own.shapes)]
    tables = [(count,) if s.curved is None else (len(s.values), count) for s in whole.shapes]
    wanted = [*[(count,)] * len(lists), (whole.encoding.width, count), (3, count), *tables]
    reaches = len(whole.row_scale.reaches) if whole.row_scale else len(own.reaches)
    require(sizes == wanted and len(own.reaches) == reaches, "a list lacks a cohort's value")
    require((own.scales >= 0).all(), "a variance is negative")
    return roster


def _check_read_as_written(section: dict[str, Any], written: dict[str, Any]) -> None:
    """NumPy would take null for NaN, and "1" or true for 1."""
    try:
        again = json.loads(json.dumps(written, allow_nan=False, default=np.ndarray.tolist))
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
