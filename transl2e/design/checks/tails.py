"""Finds the values that lie beyond a gap in a column, and how unlikely its own tail makes that.

Distances are from the median of the distinct values, which no repeated code can move. In a power
law, the log of the ratio of the last two distances is exponential, with a mean that Hill's estimate
takes from those before. So a long tail expects wide gaps, and any lighter one is judged leniently.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.core.names import spell

LEAST_SURPRISE = 2.0
"""A gap that a tail leaves more often than once in e² times is no gap."""
_CODE = re.compile(r"-?(9+[5-8]?|([78])\2|(\d)\3{2,})(\.9+)?")
_LIGHTEST_TAIL = 0.2
"""About Hill's estimate for a normal column."""
_WIDE = math.exp(LEAST_SURPRISE * _LIGHTEST_TAIL)
_TAIL_VALUES, _MOST_CODES, _MOST_GAPS, _MOST_GRADES = 30, 5, 4, 25


@dataclass(frozen=True)
class Gap:
    """Values are times `side`, so that the far ones are the greatest."""

    side: int
    first: float
    """The nearest value beyond the gap."""
    end: float
    """The nearest beyond the next gap, if there is one."""
    surprise: float
    """Minus the log of the chance that real values would look like these."""
    coded: bool
    repeats: float
    """Where they are nearly all one value, how much commoner it is than an ordinary one."""


def may_have_gaps(sample: Floats, extremes: Floats) -> Bools:
    """For each column at once: false if `find_gaps` would surely find nothing."""
    ranked = np.sort(np.concatenate([sample, extremes]), axis=0)
    steps, outer = np.diff(ranked, axis=0), len(ranked) // 5 + 2
    uneven = steps.max(axis=0) > 1.5 * np.where(steps > 0, steps, np.inf).min(axis=0)
    found = np.zeros(sample.shape[1], np.bool_)
    for tail in (ranked[:outer], ranked[::-1][:outer]):
        distances = np.abs(tail - ranked[len(ranked) // 2])
        found |= (distances[:-1] > 0.9 * _WIDE * distances[1:]).any(axis=0) | (tail[1] == tail[2])
    return np.asarray(found & uneven)


def find_gaps(values: Floats) -> list[Gap]:
    """On each side, from the innermost out."""
    distinct, counts = np.unique(values, return_counts=True)
    return [*_upper(distinct, counts, 1), *_upper(-distinct[::-1], counts[::-1], -1)]


def _upper(values: Floats, counts: Ints, side: int) -> Iterator[Gap]:
    cuts = np.arange(2, len(values))
    centres = values[(cuts - 1) // 2] / 2 + values[cuts // 2] / 2
    ratios = (values[2:] - centres) / (values[1:-1] - centres)
    few = (5 * np.cumsum(counts[::-1])[-3::-1] <= counts.sum()) | (
        cuts >= len(values) - _MOST_CODES
    )
    below_zero = (side < 0) & (values[1:-1] <= 0) & (values[2:] > 0)
    wide = (ratios >= _WIDE) | (((ratios >= 1.1) | below_zero) & (counts[2:] > 1))
    places = np.flatnonzero(wide & few)
    found, end = [], len(values)
    for i in sorted(places[np.argsort(-ratios[places])[:_MOST_GAPS]].tolist(), reverse=True):
        if gap := _gap(values, counts, slice(i + 2, end), float(centres[i]), side):
            found.append(gap)
            end = i + 2
    return reversed(found)


def _gap(values: Floats, counts: Ints, band: slice, centre: float, side: int) -> Gap | None:
    cut = band.start
    chance, usual = _unlikeliness(values[: cut + 1] - centre, counts[:cut])
    if not chance:
        return None
    far, rows = values[band], int(counts[band].sum())
    most, spelling = int(counts[cut]), spell(side * float(far[0]))
    # Amounts have no tail below zero, however wide their spread above it.
    negative = side < 0 and values[cut - 1] <= 0 < far[0] and bool((far % 1 == 0).all())
    coded = len(far) <= _MOST_CODES and (
        negative or all(_CODE.fullmatch(spell(side * value)) for value in far.tolist())
    )
    # A few values that recur are doses or grades, which may be spaced anyhow, and zero is one.
    graded = cut < _MOST_GRADES and counts[:cut].sum() >= 2 * cut
    if graded and not coded and far[0] - values[cut - 1] < 10 * (values[cut - 1] - values[0]):
        return None
    single = 10 * most >= 9 * rows
    repeats = max(most / usual, 1.0) if single else 1.0
    surprise = chance * (1 + math.log(rows if coded else repeats))
    if negative and coded and rows > 2:
        surprise = max(surprise, LEAST_SURPRISE + math.log(rows))
    # Any number of rows may hold codes, and half of them a stuck reading. Others are a second mode.
    stuck = single and chance >= LEAST_SURPRISE * (1 if spelling == "0" else 2)
    if not surprise >= LEAST_SURPRISE or not (coded or (2 if stuck else 5) * rows <= counts.sum()):
        return None
    # One value in ten has any given character in any given place.
    spelt = math.log(10) * len(spelling) * (coded or (single and spelling == "0"))
    surprise += max(spelt, _roundness(far, values[max(cut - _TAIL_VALUES, 0) : cut]))
    end = float(values[band.stop]) if band.stop < len(values) else math.inf
    return Gap(side, float(far[0]), end, surprise, coded, repeats)


def _roundness(far: Floats, near: Floats) -> float:
    """Codes, and values that have lost their point, are whole numbers where others are not."""
    whole = (np.count_nonzero(near % 1 == 0) + 1) / (len(near) + 1)
    return -math.log(whole) if (far % 1 == 0).all() else 0.0


def _unlikeliness(distances: Floats, counts: Ints) -> tuple[float, float]:
    """Of the last distance, given the others; and how often a value in their tail recurs."""
    far, inner, counts = distances[-1], distances[-2::-1], counts[::-1]
    enough = int(np.searchsorted(np.cumsum(counts[:_TAIL_VALUES]), max(counts.sum() / 16, 5))) + 1
    size = min(enough, _TAIL_VALUES, max(len(inner) // 4, 1))
    rows = int(counts[:size].sum())
    # The next step of a grid is no gap, nor the next of doses that double.
    if not far - inner[0] > 1.5 * (inner[0] - inner[size]) / size:
        return 0.0, rows / size
    base = inner[size] if inner[size] > 0 else inner[0] / 3
    hill = max(float((np.log(inner[:size] / base) * counts[:size]).sum()) / rows, _LIGHTEST_TAIL)
    known = min(max(rows, 2), max(size, 8))
    return float(known * np.log1p(np.log(far / inner[0]) / hill / known)), rows / size
