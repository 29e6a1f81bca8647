"""A plan's knots reach far beyond any row. A reader is shown only the lead's range."""

from typing import Any

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.design.columns.encoding import Encoding
from transl2e.schemas.models import Interaction


def _within(knots: list[float], column: str, encoding: Encoding) -> Floats:
    item = encoding.owners[encoding.outputs(column).start]
    inner = np.unique(np.clip(knots, *item.range.seen)) if item.range else np.array(knots)
    return inner if len(inner) > 1 else np.array(knots)


def trimmed_effect(effect: dict[str, Any], encoding: Encoding) -> dict[str, Any]:
    if not (curve := effect["curve"]):
        return effect
    at = _within(curve["knots"], effect["column"], encoding)
    lists = {
        name: own and np.interp(at, curve["knots"], own).tolist() for name, own in curve.items()
    }
    return effect | {"curve": lists | {"knots": at.tolist()}}


def trimmed_pair(pair: Interaction, encoding: Encoding) -> Interaction:
    axes, values = [], np.array(pair.values)
    for axis in pair.axes:
        if knots := axis.knots:
            at = _within(knots, axis.column, encoding)
            values = np.transpose([np.interp(at, knots, each) for each in values.T])
            axis = axis.model_copy(update={"knots": at.tolist()})
        axes.append(axis)
        values = values.T
    return Interaction(axes=axes, values=values.tolist())
