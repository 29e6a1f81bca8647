"""The curves and pairs of a fit with summaries. The sources chose them, so none is screened."""

from dataclasses import replace
from functools import cache

import numpy as np

from transl2e.core.arrays import Ints
from transl2e.engine.spec import Layout
from transl2e.engine.terms.axes import Axis
from transl2e.engine.terms.base import Basis, Key, Term
from transl2e.engine.terms.curves import SLOPES, Curve
from transl2e.engine.terms.pairs import MODES, Pair

_FIRST = 0.02


def as_planned(basis: Basis, layout: Layout) -> Basis:
    pool, usual = basis.pool, basis.axis

    @cache
    def axis(column: int) -> Axis:
        (j, *_) = features = pool.columns[column]
        if j in layout.shares:
            (shares, size), scales = layout.shares[j], pool.scales[[*features]]
            origin = (shares - pool.means[[*features]]) / scales
            return Axis(features, None, np.diag(scales / size), origin)
        if j not in layout.axes:
            return usual(column)
        knots, modes = layout.axes[j]
        return Axis((j,), (knots - pool.means[j]) / pool.scales[j], modes)

    terms, given = list[Term](), dict[Key, Ints]()
    varying = {pool.columns[column][0]: column for column in pool.varying}
    for bend in layout.bends:
        if not varying.keys() >= {*bend.features}:
            continue
        columns = tuple(varying[j] for j in bend.features)
        if len(columns) == 1:
            slopes = np.ones(min(SLOPES, len(bend.functions)))
            mixing = np.eye(axis(columns[0]).modes.shape[1])[:, bend.functions]
            terms.append(Curve(columns, mixing, _FIRST, slopes))
        else:
            first, second = (axis(column).values(pool.x[:1], MODES).size for column in columns)
            mixing = np.eye(first * second)[:, bend.functions]
            terms.append(Pair(columns, mixing, _FIRST))
        given[terms[-1].key] = np.array(bend.places)
    return replace(basis, axis=axis, terms=(*basis.terms, *terms), given=given)
