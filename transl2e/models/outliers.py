"""The rows that a model takes for wrong, as a person would look them up."""

from collections.abc import Sequence

import numpy as np

from transl2e.core.names import Value
from transl2e.design.response import INVERSES
from transl2e.schemas.models import Diagnostics, Outlier


def outliers_of(
    diagnostics: Diagnostics,
    transform: str,
    classes: Sequence[Value] | None,
    page: slice = slice(None),
) -> list[Outlier]:
    """The worst first, on the fitted scale."""
    flagged, restore = (
        np.flatnonzero(diagnostics.outlier or []),
        INVERSES.get(transform, np.asarray),
    )
    values = np.array([diagnostics.observed, diagnostics.fitted])[:, flagged]
    with np.errstate(over="ignore", invalid="ignore"):
        worst = np.argsort(-np.abs(np.nan_to_num(values[0] - values[1])), kind="stable")[page]
        observed, fitted = np.nan_to_num(restore(values))
        residual = np.nan_to_num(observed - fitted)
    found = []
    for i in worst.tolist():
        number, name = diagnostics.places.get(row := diagnostics.rows[flagged[i]], (None, None))
        sizes = {"observed": observed[i], "fitted": fitted[i], "residual": residual[i]}
        if classes:
            sizes |= {f"{k}_class": classes[int(sizes[k])] for k in ("observed", "fitted")}
        found.append(Outlier(row=row, file_row=number, id=name, **sizes))
    return found


def place_of(outlier: Outlier) -> str:
    """Its number, as its file is shown if that is known, and its id."""
    number = outlier.row if outlier.file_row is None else outlier.file_row
    return f"{number}" if outlier.id is None else f"{number} ({outlier.id[:40]})"
