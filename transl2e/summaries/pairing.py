"""The pairs of columns that a source adds to the plan's terms.

A lead's few rows cannot tell which columns work together, and a source's can. It sends only the
pairs that are clear. If sources sent doubtful ones, each would pick its own among several that
stand in for one another, and the lead would add them all up.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations, compress, product

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.design.planned import is_line
from transl2e.engine import priors
from transl2e.engine.pool import MANY_LEVELS
from transl2e.engine.terms.screening import log_odds
from transl2e.schemas.summaries import MODES, Pair, PlanFile, Term
from transl2e.summaries.cells import Span
from transl2e.summaries.disclosure import Allowed, Disclosure
from transl2e.summaries.values import Values

_SAMPLE, _RIDGE = 10_000, 3.0
_COLUMNS, _WIDEST, _MOST = 20, 100, 150
_CLEAR = 4.0
"""The log odds that a pair is there."""
_VISIBLE = 0.3
"""A product is left out if its effect's variance is under this share of its error's."""

Wish = tuple[tuple[int, int | None], ...]
"""Two columns, each with a mode, or with None for all of its levels."""


def with_pairs(
    plan: PlanFile, values: Values, disclosure: Disclosure, allowed: Allowed, y: Floats
) -> Allowed:
    """`y` is the allowed rows' working response. Pairs may take the room of the later bends."""
    terms = {k: plan.terms[k] for k in allowed.terms}
    later = [k for k, t in terms.items() if not is_line(plan.columns, t) and t[1] > MODES + 1]
    room = disclosure.room(allowed.rows) - len(terms) + len(later)
    if not plan.pairs or room <= 0:
        return allowed
    rows = np.arange(len(y))[:: len(y) // _SAMPLE + 1]
    sample, kept = values.at(rows), [k for k in terms if k not in later]
    paired = cache(lambda c, d: disclosure.paired(c, d, allowed))
    span, pairs = Span(sample.shares).widened(sample.of([terms[k] for k in kept]))[0], list[Pair]()

    def fits(bends: Sequence[Term], products: Sequence[Pair]) -> bool:
        nonlocal span, room
        if not 0 < (count := len(bends) + len(products)) <= room:
            return False
        wider, lone = span.widened(sample.of(bends, products))
        if found := wider.rank > span.rank and not lone.any():
            span, room = wider, room - count
        return found

    for (c, f), (d, g) in _clear(plan, sample, allowed, y[rows]):
        if room and (own := paired(c, d)):
            first = [(c, each) for each in sorted(own[c]) if f in (None, each)]
            second = [(d, each) for each in sorted(own[d]) if g in (None, each)]
            if len(pairs) + len(new := [*product(first, second)]) <= _MOST and fits([], new):
                pairs += new
    if not pairs:
        return allowed
    kept += [k for k in later if fits([terms[k]], [])]
    return replace(allowed, terms=sorted(kept), pairs=pairs)


def _clear(plan: PlanFile, sample: Values, allowed: Allowed, y: Floats) -> Iterator[Wish]:
    """The largest first, by score tests on what the columns' own terms leave."""
    shares, terms = sample.shares, [plan.terms[k] for k in allowed.terms]
    x, y = sample.of(terms), y - shares @ y
    if plan.family == "gaussian":
        y = y / (np.sqrt(shares @ y**2) or 1)
    gram = (x.T * shares) @ x
    fit = np.linalg.solve(gram + np.diag(gram.diagonal() * _RIDGE / len(y) + 1e-12), shares * y @ x)
    errors, owners = y - x @ fit, np.array([c for c, _ in terms])
    weights = shares * (len(y) - len(terms)) / (shares @ errors**2 + 1e-12)
    usable = (c for c, own in allowed.factors.items() if 0 < len(own) <= MANY_LEVELS)
    ranked = sorted(usable, key=lambda c: -shares @ (x @ (fit * (owners == c))) ** 2)
    factors = {
        c: sample.of([(c, f) for f in allowed.factors[c]]) for c in sorted(ranked[:_COLUMNS])
    }
    if not (tests := _tests(factors, shares, weights, errors)):
        return
    odds = log_odds(priors.BENDS, [(s.ravel(), i.ravel()) for s, i in tests.values()])
    found: list[tuple[float, Wish]] = []
    for (c, d), (scores, information) in compress(tests.items(), odds > _CLEAR):
        variance = np.sum(scores**2 / (information + 1e-9) - 1) / information.sum()
        for (i, f), (j, g) in product(_sides(plan, allowed, c), _sides(plan, allowed, d)):
            found.append((variance * information[i, j].mean(), ((c, f), (d, g))))
    yield from (wish for size, wish in sorted(found, key=lambda e: -e[0]) if size > _VISIBLE)


def _tests(
    factors: Mapping[int, Floats], shares: Floats, weights: Floats, errors: Floats
) -> dict[tuple[int, int], tuple[Floats, Floats]]:
    """For each two columns, the scores and the information of their factors' products."""
    scaled = {c: own / (np.sqrt(np.sum(shares @ own**2)) + 1e-12) for c, own in factors.items()}
    return {
        (c, d): ((a.T * (weights * errors)) @ b, (a.T**2 * weights) @ b**2)
        for (c, a), (d, b) in combinations(scaled.items(), 2)
        if a.shape[1] * b.shape[1] <= _WIDEST
    }


def _sides(plan: PlanFile, allowed: Allowed, c: int) -> Sequence[tuple[int | slice, int | None]]:
    return [(slice(None), None)] if plan.columns[c].category else [*enumerate(allowed.factors[c])]
