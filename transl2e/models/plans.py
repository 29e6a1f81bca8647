"""A model's plan: what a source needs to sum its rows up so that they fit with the lead's.

It holds the common levels of the lead's categories, but none of its numbers: knots and times are
rounded off, and then moved from the round values that a cell might have.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.core.notices import Notice
from transl2e.core.problems import Invalid
from transl2e.design.arrays import Arrays
from transl2e.design.columns.encoding import Encoding, Input
from transl2e.design.columns.matrices import learn_encoding, level_positions
from transl2e.design.plan import Plan
from transl2e.design.planned import Functions, expand, n_leading_lines
from transl2e.design.spanning import least_alike, sample_of
from transl2e.design.summarised import Lent, flips_in
from transl2e.engine.baseline import Baseline
from transl2e.engine.families.binomial import believed
from transl2e.engine.families.survival import cumulative_hazard
from transl2e.engine.terms.screening import WIDE
from transl2e.models.packing import Sections
from transl2e.models.prediction.stored import StoredModel
from transl2e.schemas.fits import DataRequest
from transl2e.schemas.summaries import (
    BENDS,
    FAMILIES_SUMMARISED,
    FEWEST_ROWS,
    MODES,
    MOST_PLANNED,
    PlanBaseline,
    PlanColumn,
    PlanFile,
    SummariesUsed,
    Term,
)

_REACHES = np.array([0.16, 0.35, 0.6, 1, 1.8, 5])
"""From the median to each knot, in distances to the lead's last row. Even for normal rows."""
_LEADING_LINES, _MOST_CURVES = 150, 20
_OUTSTANDING = 10
"""So many times the mean importance puts a wide table's column before those that span it."""
_CODES = range(-1, 10)
"""Two such values are a coding, and tell of no row."""
_SETTLED, _SETTLED_QUANTITY = 0.25, 0.2
"""A move in η under which a source's quadratic still holds, and one in deviations of the noise."""


def plan_of(model_id: str, method: str, sections: Sections) -> PlanFile:
    """A model that was fitted with summaries keeps their plan's terms, so that a source's second
    file tells of the same rows as its first."""
    details, model = sections["details"], StoredModel.from_json(sections["predictor"])
    request = DataRequest.model_validate(details["request"], extra="ignore").model_dump()
    _check(method, request, model)
    curves = request["options"].get("curves", True)
    if "plan" in sections:
        before = stored_plan(sections["plan"])
        columns, terms, number = before.columns, before.terms, before.round + 1
    else:
        importance = sections["effects"]["importance"] or {}
        ranked = _ranked(model.encoding.inputs, importance, details.get("spanning", []))
        ranked = [_without(item, details.get("rare_levels", {})) for item in ranked]
        columns = [*filter(None, map(_column, ranked))][:MOST_PLANNED]
        terms, number = _terms(columns, curves=curves), 1
        for each in details.get("unvaried", [])[: MOST_PLANNED - max(len(terms), len(columns))]:
            columns.append(PlanColumn.model_validate(each))
            if not columns[-1].category:
                terms.insert(n_leading_lines(columns, terms), (len(columns) - 1, 0))
    if not terms:
        raise Invalid("no_plan", "No column of the model varies, so there is nothing to plan.")
    coefficients, level = _on_terms(columns, terms, model)
    return PlanFile(
        model_id=model_id,
        round=number,
        **{k: request.get(k) for k in ("response", "exposure", "event", "weight", "unit")},
        family=model.family,
        response_transform=request["response_transform"],
        positive=details.get("positive") or request.get("positive"),
        columns=columns,
        terms=terms,
        pairs=curves,
        coefficients=[float(f"{each:.6g}") + 0.0 for each in coefficients.round(12)],
        baseline=model.baseline and _baseline(model.baseline, level),
        flips=details.get("flips"),
    )


def stored_plan(section: dict[str, Any]) -> PlanFile:
    """The sources' own levels may have taken it past the most terms."""
    leading = {name: section[name][:MOST_PLANNED] for name in ("terms", "coefficients")}
    return PlanFile.model_validate(section | leading)


def _check(method: str, request: dict[str, Any], model: StoredModel) -> None:
    if model.family not in FAMILIES_SUMMARISED:
        families = ", ".join(FAMILIES_SUMMARISED)
        fault = f"The family {model.family} cannot be fitted from summaries. Those that can are"
        raise Invalid("no_plan", f"{fault} {families}.")
    options = request["options"]
    fixed = request["structure"]["kind"] != "lasso" or options["intercept"] is False
    if method != "auto":
        fault = f"A model of the method {method} has no plan, since only auto fits from summaries."
        raise Invalid("no_plan", f"{fault} Fit one by auto, on your own rows if need be.")
    if fixed or options["preset"] == "paper" or model.encoding.clock:
        raise Invalid(
            "no_plan",
            "A model has a plan only with an intercept, the default structure and preset, and no "
            "`time`. Fit one so, on your own rows if need be.",
        )


def rare_levels(arrays: Arrays) -> dict[str, list[str]]:
    """Those that a plan does not name. A source in which one is common adds it."""
    found = {}
    for item in (each for each in arrays.encoding.inputs if each.levels):
        own = arrays.encoding.outputs(item.name)
        blocks = (each.x[:, own.start : own.stop] for each in arrays.cohorts if not each.summary)
        counts = np.sum([block.sum(axis=0) for block in blocks], axis=0)
        found[item.name] = [item.levels[k] for k in np.flatnonzero(counts < FEWEST_ROWS)]
    return {name: levels for name, levels in found.items() if levels}


def spanning(arrays: Arrays) -> list[str]:
    """A source has room for only some of a wide table's numbers, and neighbours in a spectrum or a
    genome would all say the same."""
    names = [item.name for item in arrays.encoding.inputs if not item.levels]
    if len(names) <= WIDE or any(each.summary for each in arrays.cohorts):
        return []
    x = sample_of([each.x for each in arrays.cohorts])
    x = x[:, [arrays.encoding.outputs(name).start for name in names]]
    return [names[j] for j in least_alike(x, _LEADING_LINES)]


def _ranked(
    inputs: Sequence[Input], importance: dict[str, float], spread: list[str]
) -> list[Input]:
    """The most important first. Of a wide table's, only a few stand out from the noise."""
    places, usual = {name: k for k, name in enumerate(spread)}, np.mean([0, *importance.values()])

    def rank(item: Input) -> tuple[float, float]:
        own = importance.get(item.name, 0)
        return -1 if own > _OUTSTANDING * usual else places.get(item.name, math.inf), -own

    return sorted(inputs, key=rank)


def unvaried(plan: Plan, encoding: Encoding) -> list[dict[str, Any]]:
    """The columns of which the lead's rows tell nothing, and a source's may. A constant number gets
    a line, on a scale that tells only its power of ten. A category gets its sources' levels."""
    left_out = learn_encoding(plan.parts, plan.choice.undecided)[0].inputs
    found = []
    for item in *encoding.inputs, *left_out:
        if item.type == "text" and item in left_out:
            found.append(PlanColumn(name=item.name, type=item.type).model_dump())
        elif item.type in ("number", "boolean") and (item in left_out or _column(item) is None):
            size = 10.0 ** math.ceil(math.log10(np.clip(abs(float(item.fill)), 1, 1e100)))
            found.append(PlanColumn(name=item.name, type=item.type, knots=[0, size]).model_dump())
    return found


def _without(item: Input, rare: dict[str, list[str]]) -> Input:
    unnamed = {*rare.get(item.name, ())} - {item.fill}
    return replace(item, levels=tuple(each for each in item.levels if each not in unnamed))


def _blurred(values: Floats, span: float) -> Floats:
    step = 10.0 ** math.floor(math.log10(span / 10))
    return np.asarray((np.floor(values / step) + 0.437) * step)


def _column(item: Input) -> PlanColumn | None:
    if item.levels:
        return PlanColumn(name=item.name, type=item.type, levels=[*item.levels])
    low, high = (0, 1) if item.type == "boolean" else item.range.seen if item.range else (0, 0)
    if not 1e-100 < high - low < 1e100 or high - low < 1e-9 * abs(high):
        return None
    if item.two_valued or item.type == "boolean":
        if not {low, high} <= {*_CODES}:
            low, high = _blurred(
                np.array([1.1 * low - high / 10, 1.1 * high - low / 10]), high - low
            )
        return PlanColumn(name=item.name, type=item.type, knots=[low, high])
    low, middle, high = _blurred(np.array([low, float(item.fill), high]), high - low)
    below, above = (max(each, (high - low) / 20) for each in (middle - low, high - middle))

    def reaches(own: float, other: float) -> Floats:
        # The long side of a skewed column has most of its rows near the median too.
        skew = math.log(max(own / other, 1)) / -math.log(_REACHES[0])
        return np.asarray(own * _REACHES ** np.where(_REACHES < 1, 1 + min(skew, 1) / 2, 1))

    knots = middle + np.r_[-reaches(below, above)[::-1], 0, reaches(above, below)]
    return PlanColumn(name=item.name, type=item.type, knots=knots.tolist())


def _terms(columns: list[PlanColumn], *, curves: bool) -> list[Term]:
    """The lines, and then the bends from the smoothest."""
    lines = [(c, f) for c, each in enumerate(columns) for f in range(len(each.levels) or 1)]
    curved = [c for c, each in enumerate(columns) if curves and len(each.knots) > 2][:_MOST_CURVES]
    bends = [(c, MODES + 1 + f) for f in range(BENDS) for c in curved]
    return [*lines[:_LEADING_LINES], *bends, *lines[_LEADING_LINES:]][:MOST_PLANNED]


def _made_up(columns: Sequence[PlanColumn], terms: Sequence[Term]) -> tuple[dict[int, Any], Floats]:
    """Rows that are spread as the plan takes them to be, and their terms."""
    count, rng = max(4000, 3 * len(terms)), np.random.default_rng(0)
    functions, shares = [*map(Functions, columns)], (np.arange(count) + 0.5) / count
    cells = {c: each.at_shares(rng.permutation(shares)) for c, each in enumerate(functions)}
    return cells, expand(functions, terms, cells)


def _on_terms(
    columns: Sequence[PlanColumn], terms: Sequence[Term], model: StoredModel
) -> tuple[Floats, float]:
    """The coefficients and the intercept that come nearest to the model."""
    (cells, matrix), inputs = _made_up(columns, terms), model.encoding.all_inputs
    named, given = {each.name: c for c, each in enumerate(columns)}, dict[str, Any]()
    for item in inputs:
        c = named.get(item.name)
        if c is None or columns[c].category != bool(item.levels):
            given[item.name] = np.full(len(matrix), -1 if item.levels else item.fill)
        elif item.levels:
            given[item.name] = level_positions(item, columns[c].levels)[cells[c]]
        else:
            given[item.name] = cells[c]
    eta = model.predictor.predict(given, len(matrix))
    eta, centres = model.scale.mean(eta) if model.scale else eta, matrix.mean(axis=0)
    matrix -= centres
    gram = matrix.T @ matrix + 1e-6 * len(matrix) * np.eye(len(terms))
    coefficients = np.linalg.solve(gram, eta @ matrix - eta.mean() * matrix.sum(axis=0))
    return coefficients, float(eta.mean() - centres @ coefficients)


def _baseline(baseline: Baseline, level: float) -> PlanBaseline:
    last = baseline.horizon
    times = np.unique(_blurred(last * np.array([0.125, 0.25, 0.5, 0.75, 1]), last))
    hazards = cumulative_hazard(replace(baseline, tilt=0.0), times)[:, 0] * math.exp(level)
    return PlanBaseline(times=times.tolist(), hazards=[float(f"{each:.6g}") for each in hazards])


def summaries_used(
    lent: Sequence[Lent], model: StoredModel, noise: float | None
) -> tuple[SummariesUsed, list[Notice]]:
    """A quantity's summary rests on the plan's fit only for the terms that it lacks. Any other's
    is a quadratic about that fit. `noise` is a quantity's standard deviation."""
    plan = lent[0].plan
    moves = _on_terms(plan.columns, plan.terms, model)[0] - plan.coefficients
    matrix = _made_up(plan.columns, plan.terms)[1]
    if noise is None:
        again = float((matrix @ moves).std()) > _SETTLED
        now, before = (believed(np.array(each or [0])) for each in (flips_in(lent), plan.flips))
        again |= now > 0 and before == 0
    else:
        lacking = (np.isin(range(len(moves)), each.file.terms, invert=True) for each in lent)
        sizes = [(matrix @ (moves * own)).var() for own in lacking]
        again = math.sqrt(np.mean(sizes)) > _SETTLED_QUANTITY * noise
    message = (
        "The model has moved from the plan that the summaries follow, so another round would "
        "change it. Send the sources this model's plan, and fit with their new summaries."
    )
    used = SummariesUsed(names=[each.name for each in lent], round=plan.round, another_round=again)
    return used, [Notice("another_round", message)] * again
