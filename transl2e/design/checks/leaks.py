"""Columns that give the response away: one that is a copy of it, or several that add up to it."""

from collections.abc import Sequence

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.core.names import quote, quote_all
from transl2e.core.notices import Notice
from transl2e.design.checks.collinear import unit_columns
from transl2e.design.columns.encoding import Encoding
from transl2e.engine.scale import Spread

_CORRELATION, _MOST_ROWS = 0.999, 2_000
_EXACT, _KEPT = 0.005, 0.8
"""This share of the rows must be missed by no more than that share of the response's spread."""
_MOST_FEATURES, _ROWS_A_FEATURE, _FEWEST_VALUES, _SUM_ROWS = 40, 4, 10, 500


def leak_warnings(
    encoding: Encoding,
    matrices: Sequence[Floats],
    responses: Sequence[Sequence[Floats]],
    response: str,
) -> list[Notice]:
    """`responses` has the cohorts' on each of its scales, the user's own first."""
    stride = -(-sum(len(x) for x in matrices) // _MOST_ROWS) or 1
    x = np.concatenate([each[::stride] for each in matrices])
    if len(x) < 5:
        return []
    y = np.column_stack([np.concatenate([each[::stride] for each in own]) for own in responses])
    likeness = np.abs(np.einsum("ij,ik->jk", unit_columns(x), unit_columns(y))).max(axis=1)
    copies = [
        Notice(
            "feature_equals_response",
            f"The feature {quote(encoding.names[j])} all but equals the response "
            f"{quote(response)}, up to its units. Exclude it unless it is known before the "
            "response is.",
        )
        for j in np.flatnonzero(likeness >= _CORRELATION).tolist()
    ]
    rows = slice(None, None, len(x) // _SUM_ROWS + 1)
    with np.errstate(all="ignore"):
        return copies or _exact_fit(encoding, x[rows], y[rows, 0], response)


def _exact_fit(encoding: Encoding, x: Floats, y: Floats, response: str) -> list[Notice]:
    positive = (x > 0).all(axis=0) & (y > 0).all()
    forms = {"sum": (x, y), "product or ratio": (np.log(np.where(positive, x, 1)), np.log(y))}
    for form, arrays in [*forms.items()][: 1 + positive.any()]:
        columns = [*dict.fromkeys(encoding.owners[j].column for j in _addends(*arrays).tolist())]
        if len(columns) > 1:
            message = (
                f"The response {quote(response)} is an exact {form} of {quote_all(columns)}, up to "
                "their units. Exclude any of them that is not known before the response is."
            )
            return [Notice("exact_fit", message)]
    return []


def _addends(x: Floats, y: Floats) -> Ints:
    """The features of a line that most rows lie on exactly, if there is one."""
    none, n, spread = np.zeros(0, np.int64), len(y), Spread.of(y)
    if spread.tied or len(np.unique(y)) < _FEWEST_VALUES or not x.shape[1]:
        return none
    x, y = unit_columns(x), ((y - spread.centre) / spread.scale).clip(-1e6, 1e6)
    chosen = _likeliest(x, y.clip(-3, 3), min(_MOST_FEATURES, n // _ROWS_A_FEATURE))
    design, kept = np.column_stack([np.ones(n), x[:, chosen]]), np.argsort(np.abs(y))
    for _ in range(6):
        rows = design[kept := kept[: int(_KEPT * n)]]
        slopes = np.linalg.solve(rows.T @ rows + 1e-10 * np.eye(rows.shape[1]), y[kept] @ rows)
        kept = np.argsort(errors := np.abs(y - design @ slopes))
    if not errors[kept[int(_KEPT * n)]] < _EXACT:
        return none
    return np.sort(chosen[np.abs(slopes[1:]) * rows[:, 1:].std(axis=0) > 2 * _EXACT])


def _likeliest(x: Floats, y: Floats, most: int) -> Ints:
    """By forward selection, unless there is room for them all."""
    if x.shape[1] <= most:
        return np.arange(x.shape[1])
    chosen, axes, own = list[int](), np.zeros((0, len(y))), np.ones(x.shape[1])
    for _ in range(min(most, 12)):
        chosen.append(best := int(np.argmax((y @ x) ** 2 / own.clip(1e-6))))
        axis = x[:, best] - axes @ x[:, best] @ axes
        axes = np.vstack([axes, axis := axis / (np.linalg.norm(axis) + 1e-12)])
        y, own = y - axis @ y * axis, own - (axis @ x) ** 2
    return np.array(chosen, np.int64)
