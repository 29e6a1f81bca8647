"""The curves and pairs of a fit with summaries, and their values at the rows that stand in.

Each source sends the bends and pairs that it has room for. In place of any other it gets what its
lines imply, so that the two columns' own effects mean the same in every source.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from transl2e.core.arrays import Bools, Floats
from transl2e.design.columns.encoding import Encoding, Input
from transl2e.design.columns.matrices import level_positions
from transl2e.design.planned import Functions
from transl2e.engine.pool import MANY_LEVELS
from transl2e.engine.spec import Layout, PlannedBend
from transl2e.schemas.summaries import MODES, PlanFile, SummaryFile, Term

_WIDEST_PAIR, _MOST_PAIRED = 200, 500
"""In functions. The pairs that the most rows tell of come first."""
_SHARED = 0.3
"""Sources with this share of the rows must have sent a pair, since silence speaks against it."""


@dataclass(frozen=True)
class Site:
    """A summary's rows: their features, all of the plan's terms, and its own pairs."""

    file: SummaryFile
    x: Floats
    terms: Floats
    pairs: Floats


class _Factor:
    """A column's modes or levels at each site's rows, and their mean over those that sent it."""

    def __init__(
        self, plan: PlanFile, c: int, own: Functions, item: Input, start: int, sites: Sequence[Site]
    ) -> None:
        self.feature, self.category = start, own.column.category
        places = {f: k for k, (column, f) in enumerate(plan.terms) if column == c}
        if self.category:
            self._places = level_positions(item, own.column.levels)
            self.values = [each.x[:, start : start + item.width] for each in sites]
        else:
            self.values = [_modes(own, places, each.terms) for each in sites]
        self.bends = {f - MODES - 1 for f in places if f > MODES and not self.category}
        say = [each.file.n_used * bool({*places.values()} & {*each.file.terms}) for each in sites]
        self.mean = np.array(say) @ [each.mean(axis=0) for each in self.values] / max(sum(say), 1)
        spread = np.sqrt(np.abs(self.mean * (1 - self.mean)).sum()) if self.category else 1
        self.size = max(float(spread), 0.1)
        self.width = len(self.mean) if self.category else min(len(self.mean), MODES)

    def place(self, function: int) -> int:
        return int(self._places[function]) if self.category else function - 1


def _modes(own: Functions, places: Mapping[int, int], terms: Floats) -> Floats:
    """A bend that was not sent leaves its mode at what the line would have it be."""
    line = terms[:, places[0]] if 0 in places else np.zeros(len(terms))
    if len(own.knots) > 2:
        line = line.clip(*own.line(own.knots[[0, -1]]))
    modes = np.outer(line, own.slopes)
    for f in places.keys() - {0}:
        modes[:, f - MODES - 1] += terms[:, places[f]]
    return modes


def lay_out(
    plan: PlanFile,
    functions: Sequence[Functions],
    known: Mapping[int, Input],
    encoding: Encoding,
    sites: Sequence[Site],
) -> tuple[Layout, list[Floats]]:
    """`known` are the inputs that may bend. Each site gets its values of the layout's bends."""
    wanted = {c for c, f in plan.terms if f > MODES and plan.columns[c].knots}
    wanted |= {c for each in sites for pair in each.file.pairs for c, _ in pair}
    factors = {
        c: _Factor(plan, c, functions[c], item, encoding.outputs(item.name).start, sites)
        for c, item in known.items()
        if sites and c in wanted and item.width <= MANY_LEVELS
    }
    bends, width = list[PlannedBend](), 0
    values = [[np.empty((len(each.x), 0))] for each in sites]

    def add(own: Sequence[_Factor], chosen: list[int], at_sites: list[Floats]) -> None:
        nonlocal width
        places = range(width, width := width + len(chosen))
        bends.append(PlannedBend(tuple(each.feature for each in own), (*chosen,), (*places,)))
        for found, each in zip(values, at_sites, strict=True):
            found.append(each[:, chosen])

    for own in (each for each in factors.values() if each.bends):
        add([own], sorted(own.bends), [each - own.mean for each in own.values])
    for (c, d), chosen in _pairs(factors, sites).items():
        first, second = factors[c], factors[d]
        at_sites = [_products(first, second, (c, d), k, each) for k, each in enumerate(sites)]
        add([first, second], chosen, at_sites)
    axes = {
        own.feature: (functions[c].knots, functions[c].modes - own.mean)
        for c, own in factors.items()
        if not own.category
    }
    shares = {own.feature: (own.mean, own.size) for own in factors.values() if own.category}
    baseline = np.array([plan.baseline.times, plan.baseline.hazards]) if plan.baseline else None
    return Layout(axes, shares, (*bends,), baseline), [*map(np.hstack, values)]


def _pairs(
    factors: Mapping[int, _Factor], sites: Sequence[Site]
) -> dict[tuple[int, int], list[int]]:
    """By two columns in their features' order, the products to fit. A category has all levels."""
    found, rows = dict[tuple[int, int], set[int]](), Counter[tuple[int, int]]()

    def places(term: Term) -> Sequence[int]:
        own = factors[term[0]]
        return range(own.width) if own.category else [own.place(term[1])]

    for each in sites:
        own = {}
        for pair in (p for p in each.file.pairs if all(c in factors for c, _ in p)):
            a, b = sorted(pair, key=lambda term: factors[term[0]].feature)
            products = (f * factors[b[0]].width + g for f, g in product(places(a), places(b)))
            found.setdefault((a[0], b[0]), set()).update(products)
            own[a[0], b[0]] = each.file.n_used
        rows.update(own)
    chosen, room, least = {}, _MOST_PAIRED, _SHARED * sum(each.file.n_used for each in sites)
    for columns in sorted(found, key=lambda columns: (-rows[columns], columns)):
        if len(found[columns]) <= min(room, _WIDEST_PAIR) and rows[columns] >= least:
            chosen[columns], room = sorted(found[columns]), room - len(found[columns])
    return chosen


def _products(
    first: _Factor, second: _Factor, columns: tuple[int, int], k: int, site: Site
) -> Floats:
    """(rows, all products) of the two factors, each less its overall mean."""
    a, b = (own.values[k][:, : own.width] for own in (first, second))

    def straight(a_from: Floats, b_from: Floats) -> Floats:
        """The plane that touches the product at that point."""
        across = a[:, :, None] * b_from + a_from[:, None] * b[:, None]
        return np.asarray(across - np.outer(a_from, b_from))

    a_mean, b_mean = a.mean(axis=0), b.mean(axis=0)
    own = straight(a_mean, b_mean)
    twist, sent = np.zeros_like(own), np.zeros(own.shape[1:], np.bool_)
    for pair, values in zip(site.file.pairs, site.pairs.T, strict=True):
        if (both := dict(pair)).keys() == {*columns}:
            f, g = first.place(both[columns[0]]), second.place(both[columns[1]])
            twist[:, f, g] += values
            sent[f, g] = True
    if first.category:
        sent = _share_out(twist, sent, a_mean)
    if second.category:
        _share_out(twist.transpose(0, 2, 1), sent.T, b_mean)
    centred = own + twist - straight(first.mean[: first.width], second.mean[: second.width])
    return np.asarray(centred.reshape(len(a), -1) / (first.size * second.size))


def _share_out(twist: Floats, sent: Bools, shares: Floats) -> Bools:
    """A product's twist adds up to zero over a category's levels, so the unsent have the rest."""
    rest = np.maximum(1 - shares @ sent, 1e-9)
    twist -= twist.sum(axis=1, keepdims=True) * (~sent * shares[:, None] / rest).clip(0, 1)
    return np.asarray(sent | sent.any(axis=0))
