"""Works out what a comparison's report shows. The template puts it into words."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jinja2 import ChoiceLoader, PackageLoader

from transl2e.engine.families import FAMILIES
from transl2e.engine.registry import GAUSSIAN, METHODS
from transl2e.reports.html import ENVIRONMENT, LOADER
from transl2e.reports.sketches import scaled
from transl2e.schemas.comparisons import Comparison, MethodScore, Score

MOST_DOTS = 100
_PAGES = ENVIRONMENT.overlay(loader=ChoiceLoader([PackageLoader(__package__), LOADER]))


@dataclass(frozen=True)
class Bar:
    """A score with the positions of its error and of one standard error on either side."""

    score: Score
    low: float
    middle: float
    high: float
    splits: list[float]


@dataclass(frozen=True)
class Transfer:
    """The best method that uses the sources, against the best that does not."""

    borrowing: MethodScore
    alone: MethodScore
    helps: bool
    saving: float
    """The share of the worse one's error that the better one avoids."""
    margin: float
    """The difference in standard errors."""


def render_comparison(comparison: Comparison) -> str:
    methods = sorted(comparison.methods, key=lambda each: each.loss)
    sources = sorted(comparison.per_source or (), key=lambda each: each.loss)
    every = [*methods, *filter(None, [comparison.alone]), comparison.baseline]
    split_top = max(max(score.split_loss[:MOST_DOTS]) for score in every)
    return _PAGES.get_template("comparison.html").render(
        comparison=comparison,
        ranked=methods,
        family=FAMILIES[comparison.request.get("family", GAUSSIAN)],
        typical=min(methods, key=lambda each: each.median_absolute_error),
        transfer=_transfer(methods, comparison.alone)
        if comparison.request["sources"] or comparison.request.get("cohorts")
        else None,
        bars=_bars(every, split_top),
        split_top=split_top,
        source_bars=_bars(sources, split_top),
        most_dots=MOST_DOTS,
    )


def _bars(scores: Sequence[Score], split_top: float) -> list[Bar]:
    top = max((score.loss + score.loss_se for score in scores), default=0) or 1
    bars = []
    for score in scores:
        low, middle, high = scaled(score.loss + score.loss_se * np.arange(-1, 2), 0, top).tolist()
        splits = scaled(score.split_loss[:MOST_DOTS], 0, split_top or 1).tolist()
        bars.append(Bar(score, low, middle, high, splits))
    return bars


def _transfer(ranked: list[MethodScore], alone: MethodScore | None) -> Transfer | None:
    known = [each for each in ranked if each.method in METHODS]
    borrowing = next((each for each in known if METHODS[each.method].uses_sources), None)
    alone = alone or next((each for each in known if not METHODS[each.method].uses_sources), None)
    if borrowing is None or alone is None:
        return None
    # One of the two is the best method, so the other's excess is their paired difference.
    helps = borrowing.loss < alone.loss
    other = max(alone, borrowing, key=lambda each: abs(each.excess_loss))
    if not (gap := abs(other.excess_loss)):
        return Transfer(borrowing, alone, helps, 0, 0)
    margin = gap / other.excess_loss_se if other.excess_loss_se else np.inf
    return Transfer(borrowing, alone, helps, gap / max(alone.loss, borrowing.loss), margin)
