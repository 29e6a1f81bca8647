"""The large plots, each an SVG image in a `data:` address.

No name from a user's file is ever drawn here. Titles and legends are HTML around the image, where
the reader's fonts cover every script, long names wrap, and `$` is not taken for mathematics.
"""

import base64
from collections.abc import Sequence
from io import BytesIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from numpy.typing import ArrayLike

from transl2e.core.arrays import Bools, Floats
from transl2e.schemas.models import CurveBand, RiskGroup, ValidationCurve

# As in report.css. Outliers also differ in shape, for print and for colour-blind readers.
BLUE, ORANGE, INK, GREY, RULE = "#1f6fb2", "#c8501a", "#1c2733", "#5c6875", "#e3e7ec"
MOST_POINTS = 10_000
_MOST_VECTOR_POINTS = 600
_LARGEST = 1e300
"""Matplotlib's own arithmetic overflows near the largest float."""


def residuals(fitted: Floats, residual: Floats, outlier: Bools) -> str:
    axes = _axes()
    axes.axhline(0, color=GREY, linewidth=0.8)
    _rows(axes, fitted, residual, outlier)
    return _image(axes)


def fitted_curve(curve: CurveBand, x: Floats, y: Floats, outlier: Bools) -> str:
    axes, knots, values = _axes(), _safe(curve.knots), _safe(curve.values)
    if curve.lower and curve.upper:
        edges = _safe(curve.lower), _safe(curve.upper)
        axes.fill_between(knots, *edges, color=BLUE, alpha=0.15, linewidth=0)
    _rows(axes, x, y, outlier)
    axes.plot(knots, values, color=INK, linewidth=2, marker="o", markersize=3)
    return _image(axes)


def calibration(predicted: Floats, observed: Floats, reach: Floats | None) -> str:
    """Groups of rows about the diagonal, with a band of the `reach` that chance has from it.

    With None, as for a quantity, the axes need not reach zero."""
    axes, x = _axes(), _safe(predicted)
    if reach is not None:
        edges = (x - reach).clip(0), _safe(x + reach)
        axes.fill_between(x, *edges, color=BLUE, alpha=0.15, linewidth=0)
    start = x[0] if reach is None else 0
    axes.axline((start, start), slope=1, color=GREY, linewidth=0.8, linestyle="--")
    axes.plot(x, _safe(observed), color=BLUE, linewidth=1, marker="o", markersize=5)
    return _image(axes)


def survival(groups: Sequence[RiskGroup]) -> str:
    """The model's curve for each group as a line, and Kaplan and Meier's as dots."""
    axes = _axes()
    for group, shade in zip(groups, np.linspace(0, 1, len(groups)), strict=True):
        colour = to_hex((1 - shade) * np.array(to_rgb(BLUE)) + shade * np.array(to_rgb(ORANGE)))
        axes.plot(_safe([0, *group.times]), [1, *group.predicted], color=colour, linewidth=1.5)
        axes.plot(
            _safe(group.times[: len(group.observed)]),
            group.observed,
            "o",
            color=colour,
            markersize=3.5,
        )
    axes.set_ylim(0, 1.02)
    return _image(axes)


def profile(final: Floats, earlier: Floats | None) -> str:
    """Coefficients against their 1-based positions, and those of an earlier step as rings."""
    axes, size = _axes(), 16 if len(final) <= 200 else 6
    axes.axhline(0, color=GREY, linewidth=0.8)
    for values, style in (
        (earlier, {"facecolors": "none", "edgecolors": GREY, "linewidths": 0.7, "s": 1.8 * size}),
        (final, {"color": BLUE, "linewidths": 0, "s": size}),
    ):
        if values is not None:
            shown = np.flatnonzero(values)
            many = len(shown) > _MOST_VECTOR_POINTS
            axes.scatter(shown + 1, _safe(values[shown]), rasterized=many, zorder=3, **style)  # type: ignore[arg-type]
    margin = 0.5 + 0.02 * len(final)
    axes.set_xlim(1 - margin, len(final) + margin)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    return _image(axes)


def validation(curve: ValidationCurve, chosen: float | None) -> str:
    axes = _axes()
    values, mean, se = (_safe(each) for each in (curve.values, curve.mean, curve.se))
    order = np.argsort(values)
    values, mean, se = values[order], mean[order], se[order]
    if curve.parameter == "k":
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    elif values[0] > 0 and values[-1] > 20 * values[0]:
        axes.set_xscale("log")
        if values[-1] < 300 * values[0]:
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.fill_between(values, mean - se, mean + se, color=BLUE, alpha=0.15, linewidth=0)
    axes.plot(values, mean, color=BLUE, linewidth=1.5, marker="o", markersize=2.5)
    if chosen is not None:
        axes.axvline(min(chosen, _LARGEST), color=INK, linewidth=1, linestyle="--")
    return _image(axes)


def _axes() -> Axes:
    axes = Figure(figsize=(4.4, 2.8), layout="constrained").add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(which="both", colors=GREY, labelsize=9.5, length=2.5)
    axes.locator_params(nbins=5)
    axes.grid(color=RULE, linewidth=0.6)
    axes.set_axisbelow(True)
    return axes


def _rows(axes: Axes, x: Floats, y: Floats, outlier: Bools) -> None:
    many = len(x) > _MOST_VECTOR_POINTS
    for rows, colour, marker in ((~outlier, BLUE, "o"), (outlier, ORANGE, "x")):
        shown = np.flatnonzero(rows)
        if len(shown) > MOST_POINTS:
            # Evenly by rank, so that the extremes stay in the picture.
            ranks = np.linspace(0, len(shown) - 1, MOST_POINTS).round().astype(int)
            shown = shown[np.argsort(y[shown])[ranks]]
        axes.scatter(
            _safe(x[shown]),
            _safe(y[shown]),
            s=6 if many else 18,
            color=colour,
            marker=marker,
            linewidths=1.2 * (marker == "x"),
            alpha=0.9 if marker == "x" else 0.55,
            rasterized=many,
        )


def _safe(values: ArrayLike | Sequence[float]) -> Floats:
    return np.clip(np.nan_to_num(np.asarray(values, np.float64)), -_LARGEST, _LARGEST)


def _image(axes: Axes) -> str:
    buffer, figure = BytesIO(), axes.get_figure(root=True)
    assert figure is not None
    unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(buffer, format="svg", dpi=180, metadata=unsigned)
    return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"
