"""A source's table to its summary. All of this runs at the source, with no server."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import polars as pl
from pydantic import ValidationError

from transl2e.core.arrays import Bools, Floats
from transl2e.core.names import fold, natural_key, quote, quote_all
from transl2e.core.notices import Notice, gathered, ordered
from transl2e.core.problems import Invalid
from transl2e.design.arrays import Arrays, build_arrays
from transl2e.design.columns.choice import identifies
from transl2e.design.columns.encoding import Input
from transl2e.design.columns.matrices import level_positions
from transl2e.design.plan import AUTO, CohortSet, Plan, make_plan
from transl2e.design.planned import Functions, carried_over, with_levels
from transl2e.design.summarised import as_evidence
from transl2e.engine.fit import weigh_rows
from transl2e.engine.lending import Weighed
from transl2e.engine.options import Options
from transl2e.engine.spec import TARGET, Cohort, FitError
from transl2e.models.patterns import pattern_warnings
from transl2e.portable.faults import first_fault
from transl2e.schemas.recipe import Recipe
from transl2e.schemas.summaries import FEWEST_ROWS, PlanBaseline, PlanColumn, PlanFile, SummaryFile
from transl2e.summaries import units
from transl2e.summaries.completion import completed
from transl2e.summaries.disclosure import Allowed, Disclosure
from transl2e.summaries.files import signed
from transl2e.summaries.pairing import with_pairs
from transl2e.summaries.values import Values
from transl2e.tables.table import Part, Table


@dataclass(frozen=True)
class Made:
    """Only `file` is for the lead."""

    file: SummaryFile
    plan: PlanFile
    """With all of the source's levels."""
    allowed: Allowed
    unsent: dict[str, str]
    """By column, why the source has none of it to send."""
    n_withheld: int
    """The clean rows that are in no sum."""
    crossed: list[list[int]]
    """Each two columns whose covariance is not the rows' own."""
    weights: pl.DataFrame
    warnings: list[Notice]


def summarise(
    plan: PlanFile,
    table: Table,
    *,
    name: str,
    fewest: int = FEWEST_ROWS,
    notices: Sequence[Notice] = (),
) -> Made:
    _check_choices(name, fewest)
    _check_rows(table.n_rows, fewest, "rows")
    own, unsent = _planned(plan, table)
    arrays = build_arrays(own)
    asked, cohort, (cells, more) = plan, arrays.target, _cells(plan, table, arrays, unsent)
    plan = with_levels(asked, more)
    functions = [*map(Functions, plan.columns)]
    disclosure = Disclosure(plan, cells, fewest, cohort.units)

    def planned_fit(rows: Bools, sent: Collection[int] = ()) -> Floats:
        """On the terms that the source has and does not send."""
        # The change in a rare term's coefficient between two rounds would show its few rows.
        places = [
            k
            for k, term in enumerate(plan.terms)
            if plan.coefficients[k] and k not in sent and disclosure.is_common(term, rows)
        ]
        parts = ((plan.coefficients[k], *plan.terms[k]) for k in places)
        return sum((b * functions[c].one(cells[c], f) for b, c, f in parts), np.zeros(len(rows)))

    def own_fit() -> tuple[Floats, Weighed]:
        family, guess = arrays.outcome.family, np.zeros(len(cohort.y))
        if not family.linear:
            guess = planned_fit(np.ones(len(guess), np.bool_))
            # Where the plan's fit runs the other way, it is the worst of starts.
            guess *= (guess - guess.mean()) @ family.roughly_linked(cohort.response) > 0
        return guess, _weighed(arrays, guess, plan.flips)

    guess, weighed = own_fit()
    if foreign := units.by_slopes(plan, cells, weighed.eta + guess):
        for c, factor in foreign.items():
            unsent[plan.columns[c].name] = units.reason(factor)
            del cells[c]
        guess, weighed = own_fit() if guess.any() else (guess, weighed)
    # The model of a yes or no allows for flips. Without them its slopes would be far too steep.
    usable = weighed.clean | arrays.outcome.family.classes
    allowed = disclosure.allowed(usable, weights := weighed.worth * weighed.precisions)
    _check_rows(disclosure.count(allowed.rows), fewest, "usable rows")
    _check_outcomes(plan, cohort, allowed.rows, disclosure, fewest)
    if not allowed.terms:
        raise Invalid(
            "too_small_to_summarise",
            f"No column of {table.label} can be summed up without some number resting on fewer "
            f"than {fewest} rows, so there is no summary. Add rows.",
        )
    rows, weights = np.flatnonzero(allowed.rows), weights * allowed.rows
    values = Values(functions, cells, weights).at(rows)
    fit = (np.array([weighed.working, weighed.eta]) + guess)[:, rows]
    allowed = with_pairs(plan, values, disclosure, allowed, fit[0])
    fit -= planned_fit(allowed.rows, {*allowed.terms})[rows]
    if plan.baseline:
        fit += _level(plan.baseline, cohort, weighed.eta + guess, weighed.worth * allowed.rows)
    sent = [plan.terms[k] for k in allowed.terms]
    means, covariance = values.moments(sent, allowed.pairs, fit)
    n_used, n_outliers = (
        max(round(float(weighed.worth @ allowed.rows)), 1),
        int(np.sum(~weighed.clean)),
    )
    blocks, apart = disclosure.blocks(allowed)
    covariance = completed(covariance, blocks, apart, n_used)
    levels: dict[int, list[str]] = {}
    for c, f in sent:
        if c in more and f >= len(asked.columns[c].levels):
            levels.setdefault(c, []).append(plan.columns[c].levels[f])
    try:
        file = SummaryFile(
            name=name,
            model_id=plan.model_id,
            plan=str(plan.sha256),
            round=plan.round,
            fewest_rows=fewest,
            n_rows=len(guess),
            n_outliers=None if 0 < n_outliers < fewest else n_outliers,
            n_used=n_used,
            precision=None if plan.family == "gaussian" else weights.sum() / n_used,
            levels=levels,
            **carried_over(with_levels(asked, levels), plan, allowed.terms, allowed.pairs),
            means=(means[:-1] + 0.0).tolist(),
            covariance=[(row[: k + 1] + 0.0).tolist() for k, row in enumerate(covariance)],
            flips=None if weighed.evidence is None else as_evidence(weighed.evidence),
        )
    except ValidationError as error:
        raise Invalid("invalid_summary", f"There is no summary: {first_fault(error)}.") from None
    kept = {"weight": weighed.case_weights, "outlier": ~weighed.clean, "summarised": allowed.rows}
    found = [*weighed.warnings, *pattern_warnings(weighed.patterns, arrays.encoding)]
    return Made(
        signed(file),
        plan,
        allowed,
        unsent,
        int(np.sum(usable & ~allowed.rows)),
        sorted(both for each in apart if len(both := sorted(chain(*each))) == 2),
        pl.DataFrame({"row": own.parts[0].rows, **kept}),
        ordered([*notices, *_for_a_source(arrays.notices), *_new_levels(asked, more), *found]),
    )


def _check_choices(name: str, fewest: int) -> None:
    if not isinstance(fewest, int | np.integer) or fewest < FEWEST_ROWS:
        raise Invalid("invalid_request", f"fewest_rows: give a whole number from {FEWEST_ROWS} up.")
    if not isinstance(name, str) or not (name.strip() and name.isprintable() and len(name) <= 200):
        raise Invalid("invalid_request", "name: give 1 to 200 printable characters.")
    if fold(name) == TARGET:
        raise Invalid("invalid_request", f"name: {TARGET!r} is the lead's own. Choose another.")


def _check_rows(count: int, fewest: int, noun: str) -> None:
    if count < fewest:
        raise Invalid(
            "too_small_to_summarise",
            f"The table has {count:,} {noun}, and no number of a summary may rest on fewer than "
            f"{fewest}. So there is none. Add rows, or leave this source out.",
        )


def _check_outcomes(
    plan: PlanFile, cohort: Cohort, rows: Bools, disclosure: Disclosure, fewest: int
) -> None:
    """The sums with the response would otherwise be those few rows' features."""
    y = cohort.y if cohort.event is None else cohort.event
    kinds = {"with an event": y > 0} if plan.family != "gaussian" else {}
    if plan.family == "binomial":
        kinds = {"with a yes": y > 0, "with a no": y == 0}
    for kind, having in kinds.items():
        _check_rows(disclosure.count(rows & having), fewest, f"usable rows {kind}")


def _planned(plan: PlanFile, table: Table) -> tuple[Plan, dict[str, str]]:
    """The source's rows as a fit of its own would read them."""
    unsent = {
        c.name: "the table has no such column" for c in plan.columns if not table.find(c.name)
    }
    for role in ("response", "exposure", "event", "weight"):
        if (name := getattr(plan, role)) is not None and not table.find(name):
            raise Invalid(
                "unknown_column",
                f"The plan's {role} is the column {quote(name)}, and {table.label} has only "
                f"{quote_all([column.name for column in table.columns])}. Rename it, or add it.",
            )
    lacking = len(unsent) == len(plan.columns)
    for name in (c.name for c in plan.columns if c.category and not c.levels):
        if name not in unsent and identifies(Part.whole(table), name):
            unsent[name] = "it looks like an identifier"
    if lacking:
        raise Invalid(
            "no_shared_features",
            f"The plan has the columns {quote_all([*unsent])}, and {table.label} has none of "
            "them. Columns are matched by name: rename them.",
        )
    roles = plan.model_dump(include={"response", "response_transform", "family", "positive"})
    roles |= plan.model_dump(include={"exposure", "event", "weight"})
    unit = plan.unit if plan.unit is not None and table.find(plan.unit) else None
    features = [column.name for column in plan.columns if column.name not in unsent]
    recipe = Recipe(**roles, unit=unit, features=features)
    notices = []
    if plan.unit is not None and unit is None:
        message = (
            f"The plan keeps the rows of one {quote(plan.unit)} together, and the table has no "
            "such column. So each row counts as a subject of its own. If it is not, add one."
        )
        notices.append(Notice("missing_column", message))
    try:
        cohorts = CohortSet({TARGET: Part.whole(table)}, notices=notices)
        return make_plan(cohorts, recipe, method=AUTO), unsent
    except Invalid as error:
        if error.code != "invalid_positive":
            raise
        # A source cannot choose `positive`.
        advice = "Code the column as the lead does."
        raise Invalid(
            error.code, f"{error.detail.rpartition(' Say ')[0] or error.detail} {advice}"
        ) from None


def _for_a_source(notices: Sequence[Notice]) -> list[Notice]:
    """Without the talk of a target, and the advice that only the lead could take."""
    return [
        Notice(each.code, re.sub(r", [\d,]+ of them in the target\.$", ".", each.message))
        for each in notices
        if each.code != "date_feature"
    ]


def _cells(
    plan: PlanFile, table: Table, arrays: Arrays, unsent: dict[str, str]
) -> tuple[dict[int, Any], dict[int, list[str]]]:
    """Each column's numbers or places among the levels, and the levels that the plan lacks. It adds
    to `unsent`."""
    inputs = {item.name: item for item in arrays.encoding.inputs}
    cells, more = dict[int, Any](), dict[int, list[str]]()
    for c, column in enumerate(plan.columns):
        if column.name in unsent:
            continue
        item = inputs[table.require(column.name).name]
        own = arrays.encoding.outputs(item.name)
        block = arrays.target.x[:, own.start : own.stop]
        if column.category and (item.levels or item.type != "date"):
            cells[c], foreign = _places(column, item, block)
            more |= {c: foreign} if foreign else {}
        elif column.category or item.levels:
            unsent[column.name] = f"it is a {item.type} column, and the plan's is {column.type}"
        elif factor := units.by_values(column, block[:, 0]):
            unsent[column.name] = units.reason(factor)
        else:
            cells[c] = block[:, 0]
    return cells, more


def _new_levels(plan: PlanFile, more: dict[int, list[str]]) -> list[Notice]:
    return gathered(
        Notice(
            "unseen_category",
            f"Column {quote(plan.columns[c].name)} has {quote_all(names)}, which are taken for "
            f"further levels. If any is among the plan's {quote_all(plan.columns[c].levels)}, "
            "spell it so.",
        )
        for c, names in more.items()
        if plan.columns[c].levels
    )


def _places(column: PlanColumn, item: Input, block: Floats) -> tuple[Any, list[str]]:
    known = (*column.levels,) or ("",)
    planned = Input(column.name, "text", known[0], known, any_spelling=True)
    names, codes = [*item.levels], block.argmax(axis=1)
    if not names:
        # Codes that the lead took for text.
        values, codes = np.unique(block[:, 0], return_inverse=True)
        names = [str(bool(v)) if item.type == "boolean" else f"{v:.15g}" for v in values.tolist()]
    places = level_positions(planned, names)[:-1]
    new = sorted((names[k] for k in np.flatnonzero(places < 0)), key=natural_key)
    after = {name: k for k, name in enumerate(new, len(column.levels))}
    return np.array([after.get(n, k) for n, k in zip(names, places, strict=True)])[codes], new


def _weighed(arrays: Arrays, guess: Floats, flips: list[float] | None) -> Weighed:
    """A family's own fit starts from the plan's, and moves as far as the source's rows ask."""
    cohort, family, level = arrays.target, arrays.outcome.family.hearing(flips), float(guess.mean())
    if not family.linear:
        cohort = replace(cohort, offset=cohort.offsets + guess - level)
    try:
        found = weigh_rows(
            cohort, options=Options(), categories=arrays.encoding.categories, family=family
        )
    except FitError as error:
        raise Invalid("invalid_summary", f"There is no summary. {error}") from None
    return replace(found, working=found.working - level, eta=found.eta - level)


def _level(baseline: PlanBaseline, cohort: Cohort, eta: Floats, say: Floats) -> float:
    """What takes the source's η to the plan's baseline: its events over those expected there."""
    assert cohort.event is not None
    spent = np.interp(cohort.y, [0, *baseline.times], [0, *baseline.hazards])
    events = say @ (cohort.event * (cohort.y <= baseline.times[-1]))
    return float(np.log((events + 0.5) / (say @ (spent * np.exp(eta.clip(-50, 50))) + 1e-300)))
