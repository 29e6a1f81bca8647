"""Which terms enter the model. A score test on the residuals admits them, and the fit judges."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.engine.hierarchy.basis import PAIR_MODES, Basis, Kind, Term
from transl2e.engine.hierarchy.priors import PRIORS, VARIANCES
from transl2e.engine.paper.penalised import MOST_FEATURES

WIDE = 150
"""Beyond this many features, principal components carry the small effects."""
COMPONENTS = 200
COMPONENT_SLOPES = 30
LINES_A_ROUND = 20
MOST_CURVES = 40
CURVE_SLOPES = 2
PAIRED_COLUMNS = 20
PAIRS_A_ROUND = 12
WIDEST_PAIR = 100
CURVE_ROOM = 120
"""While the model is narrower than this, curves cost so little that they enter without evidence."""
LEADING_COLUMNS, PAIR_ROOM = 8, 300
"""The same for pairs of the columns that matter most, where many weak interactions can add up."""
LIKELY = 0.3
LINE_BAR = 1.0
VISIBLE = 0.1
"""A term's function is left out if its effect's variance is under this share of its error's."""


@dataclass(frozen=True)
class Residuals:
    """For every row, its weight and that times its residual."""

    weight: Floats
    pull: Floats


def _inclusions(kind: Kind, tests: Sequence[tuple[Floats, Floats]]) -> Floats:
    """The log odds that each term is there, from its functions' scores and information."""
    score, information = (np.concatenate(each)[:, None] for each in zip(*tests, strict=True))
    inflation = 1 + information.clip(0) * VARIANCES
    starts = np.cumsum([0, *(len(each) for each, _ in tests[:-1])])
    logs = np.add.reduceat(score**2 * VARIANCES / inflation - np.log(inflation), starts) / 2
    peaks = logs.max(axis=1)
    chances = np.exp(np.maximum(logs - peaks[:, None], -100))
    chances = PRIORS[kind].update(chances, 0, 0.0)[0]
    return np.asarray(
        np.log(chances[:, 1:].sum(axis=1) / chances[:, 0]) + np.maximum(peaks - 100, 0)
    )


def _line(basis: Basis, column: int) -> Term:
    width = len(basis.pool.columns[column])
    return Term("line", (column,), np.eye(width), 0.5 / len(basis.pool.means), n_slopes=width)


def varying(basis: Basis) -> list[int]:
    pool = basis.pool
    return [c for c, features in enumerate(pool.columns) if pool.distinct[[*features]].max() > 1]


def first_terms(basis: Basis) -> list[Term]:
    """A line for every column, or for a wide table its principal components."""
    x, columns = basis.pool.x[basis.pool.sample], varying(basis)
    n, p = x.shape
    if p <= WIDE or not columns:
        return [_line(basis, column) for column in columns]
    sizes, vectors = np.linalg.eigh(x.T @ x if n > p else x @ x.T)
    kept = np.flatnonzero(sizes > 1e-9 * sizes[-1])[::-1][:COMPONENTS]
    mixing = vectors[:, kept] if n > p else x.T @ vectors[:, kept] / np.sqrt(sizes[kept])
    return [Term("components", (), mixing, 0.5 / p, n_slopes=min(len(kept), COMPONENT_SLOPES))]


def line_odds(basis: Basis, residuals: Residuals, columns: Sequence[int]) -> Floats:
    """Over all the rows, or in the target's alone where those speak for a line."""
    pool = basis.pool
    evidence = np.full(len(columns), -np.inf)
    for rows, bar in ((slice(None), -np.inf), (pool.spans[0], 0.0)):
        x = pool.x[rows]
        score = residuals.pull[rows] @ x
        information = np.einsum("i,ij,ij->j", residuals.weight[rows], x, x)
        places = ([*pool.columns[column]] for column in columns)
        odds = _inclusions("line", [(score[each], information[each]) for each in places])
        evidence = np.where(odds > bar, np.maximum(evidence, odds), evidence)
    return evidence


def every_line(basis: Basis, residuals: Residuals, ordered: Sequence[int]) -> list[Term]:
    """For a structure, which speaks of features: their lines, or the likeliest and `ordered`."""
    columns = varying(basis)
    if len(columns) > WIDE:
        columns = [
            columns[i] for i in np.argsort(-line_odds(basis, residuals, columns), kind="stable")
        ]
    needed, features = set(ordered), basis.pool.columns
    rest = (column for column in columns[MOST_FEATURES:] if needed.intersection(features[column]))
    lines = [_line(basis, column) for column in [*columns[:MOST_FEATURES], *rest]]
    for line in lines[WIDE:]:
        line.n_slopes = 0
    return lines


def more_lines(basis: Basis, residuals: Residuals) -> list[Term]:
    """The columns of a wide table that stand out from its components."""
    known = {term.columns[0] for term in basis.of_kind("line")}
    waiting = [column for column in varying(basis) if column not in known]
    if not (waiting and basis.of_kind("components")):
        return []
    evidence = line_odds(basis, residuals, waiting)
    best = [
        waiting[i]
        for i in np.argsort(-evidence, kind="stable")[:LINES_A_ROUND]
        if evidence[i] > LINE_BAR
    ]
    basis.absent["line"] = len(waiting) - len(best)
    return [_line(basis, column) for column in best]


def _trimmed(term: Term, score: Floats, information: Floats) -> Term:
    """The term without the functions that its likely size would leave invisible."""
    sizes = information + 1e-300
    term.variance = max(float(np.sum(score**2 / sizes) / sizes.sum()), 1e-3)
    order = np.argsort(-information, kind="stable")
    count = max(3, np.count_nonzero(information * term.variance > VISIBLE))
    term.mixing = np.eye(len(score))[:, np.sort(order[:count])]
    return term


def _admit(
    basis: Basis, terms: list[Term], odds: Floats, most: int, rooms: Sequence[int]
) -> list[Term]:
    """The likeliest terms. An unlikely one enters only if the model stays within its room."""
    admitted, width = list[Term](), basis.width
    for i in np.argsort(-odds, kind="stable"):
        likely = odds[i] > np.log(LIKELY / (1 - LIKELY))
        if len(admitted) < most and (likely or width + terms[i].width <= rooms[i]):
            admitted.append(terms[i])
            width += terms[i].width
    basis.absent[terms[0].kind] = len(terms) - len(admitted)
    return admitted


def more_curves(basis: Basis, residuals: Residuals) -> list[Term]:
    """For every column of numbers, or if there are very many, for those that have a line."""
    pool = basis.pool
    x, weight, pull = (each[pool.sample] for each in (pool.x, residuals.weight, residuals.pull))
    terms, tests = [], []
    numbers = [c for c, (j, *more) in enumerate(pool.columns) if not more and pool.distinct[j] > 2]
    if len(numbers) > WIDE:
        numbers = sorted({line.columns[0] for line in basis.of_kind("line")}.intersection(numbers))
    for column in numbers:
        (j,) = pool.columns[column]
        values, weighted = basis.axis(column).values(x), weight * x[:, j]
        # What the column's line could do as well is no evidence of a curve.
        bends = values - np.outer(x[:, j], weighted @ values / (weighted @ x[:, j] + 1e-300))
        sizes, vectors = np.linalg.eigh((bends.T * weight) @ bends)
        tests.append((pull @ bends @ vectors, sizes))
        term = Term("curve", (column,), np.empty(0), 0.0, n_slopes=CURVE_SLOPES)
        terms.append(_trimmed(term, pull @ values, weight @ values**2))
    if not terms:
        return []
    return _admit(basis, terms, _inclusions("curve", tests), MOST_CURVES, [CURVE_ROOM] * len(terms))


def more_pairs(basis: Basis, residuals: Residuals) -> list[Term]:
    """Among the columns whose own terms matter most."""
    pool, known = basis.pool, {term.columns for term in basis.of_kind("pair")}
    x, weight, pull = (each[pool.sample] for each in (pool.x, residuals.weight, residuals.pull))
    matrix, effects = basis.rows(pool.sample), dict[int, Floats]()
    for term, span in basis.spans.items():
        if term.kind in ("line", "curve"):
            column = term.columns[0]
            effects[column] = effects.get(column, 0) + matrix[:, span] @ term.estimate
    ranked = sorted(effects, key=lambda column: -effects[column].var())
    columns = sorted(ranked[:PAIRED_COLUMNS])
    parts = {column: basis.axis(column).values(x, PAIR_MODES) for column in columns}
    parts = {column: part for column, part in parts.items() if 2 * part.shape[1] <= WIDEST_PAIR}
    if len(parts) < 2:
        return []
    values = np.hstack(list(parts.values()))
    edges = np.cumsum([0, *(part.shape[1] for part in parts.values())])
    scores, information = (values.T * pull) @ values, (values.T**2 * weight) @ values**2
    terms, tests = [], []
    for (a, first), (b, second) in combinations(enumerate(parts), 2):
        block = np.s_[edges[a] : edges[a + 1], edges[b] : edges[b + 1]]
        if (first, second) not in known and scores[block].size <= WIDEST_PAIR:
            tests.append((scores[block].ravel(), information[block].ravel()))
            terms.append(_trimmed(Term("pair", (first, second), np.empty(0), 0.0), *tests[-1]))
    if not terms:
        return []
    leading = set[int]() if basis.of_kind("components") else set(ranked[:LEADING_COLUMNS])
    rooms = [PAIR_ROOM if leading.issuperset(term.columns) else 0 for term in terms]
    return _admit(basis, terms, _inclusions("pair", tests), PAIRS_A_ROUND, rooms)
