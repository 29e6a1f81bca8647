"""Summaries as cohorts of a fit.

Each becomes rows that are nobody's, but whose means and covariance are exactly the summary's. A
regression needs no more of them.
"""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.core.names import fold, natural_key, quote, quote_all
from transl2e.core.notices import Notice, gathered
from transl2e.core.problems import Invalid
from transl2e.design.columns.encoding import Encoding, Input
from transl2e.design.columns.matrices import level_positions
from transl2e.design.lent_bends import Site, lay_out
from transl2e.design.planned import Functions, carried_over, is_line, with_levels
from transl2e.design.response import Outcome
from transl2e.design.spanning import implied, sample_of
from transl2e.engine.scale import Spread
from transl2e.engine.spec import Cohort, Layout, Response, Summarised
from transl2e.schemas.fits import FitRequest
from transl2e.schemas.recipe import Recipe
from transl2e.schemas.summaries import (
    FAMILIES_SUMMARISED,
    MOST_EVIDENCE,
    MOST_SENT,
    ROWS_A_TERM,
    PlanFile,
    SummaryFile,
)

_ENOUGH_ROWS, _ROWS_A_TERM = 1000, 8
"""Beyond that, each row stands for several."""
_ABSURD, _ABSURD_ETA, _ABSURD_PRECISION = 300.0, 30.0, 1e9
"""In spreads of the lead's response or of a term, and on a family's own scale."""


@dataclass(frozen=True)
class Lent:
    """A summary, and the plan that it follows."""

    name: str
    file: SummaryFile
    plan: PlanFile

    @property
    def columns(self) -> set[str]:
        """Those of which it tells."""
        plan = with_levels(self.plan, self.file.levels)
        return {plan.columns[plan.terms[k][0]].name for k in self.file.terms}


def check_summarised_family(lent: Sequence[Lent], family: str) -> None:
    if lent and family not in FAMILIES_SUMMARISED:
        raise Invalid(
            "invalid_summary",
            f"The family {family} cannot be fitted from a summary such as {quote(lent[0].name)}. "
            f"Those that can are {', '.join(FAMILIES_SUMMARISED)}.",
        )


def check_summaries(
    lent: Sequence[Lent], recipe: Recipe, outcome: Outcome, taken: Collection[str], *, auto: bool
) -> None:
    """`taken` are the names of the cohorts that have rows."""
    if not lent:
        return
    options, first = recipe.options, lent[0]
    fixed = recipe.structure.kind != "lasso" or options.intercept is False
    if not auto:
        method = f", and not {recipe.method}" if isinstance(recipe, FitRequest) else ""
        raise Invalid(
            "invalid_summary", f"The summary {quote(first.name)} needs the method auto{method}."
        )
    if fixed or options.preset == "paper" or recipe.time is not None:
        raise Invalid(
            "invalid_summary",
            f"The summary {quote(first.name)} needs an intercept, the default structure and "
            "preset, and no `time`.",
        )
    asked = {
        "response": recipe.response,
        "family": recipe.family,
        "response_transform": recipe.response_transform,
        "positive": outcome.positive or recipe.positive,
        "exposure": recipe.exposure,
        "event": recipe.event,
    }
    names, contents = {fold(name) for name in taken}, dict[object, str]()
    for each in lent:
        for field, value in asked.items():
            if fold(str(planned := getattr(each.plan, field))) != fold(str(value)):
                raise Invalid(
                    "plan_mismatch",
                    f"The summary {quote(each.name)} follows a plan whose {field} is "
                    f"{quote(str(planned))}, and this fit's is {quote(str(value))}.",
                )
        if each.file.plan != first.file.plan:
            raise Invalid(
                "plan_mismatch",
                f"The summary {quote(each.name)} follows the plan of {each.file.model_id}, and "
                f"{quote(first.name)} that of {first.file.model_id}. Have every source summarise "
                "by the same plan.",
            )
        if (content := (*each.file.terms, *each.file.means)) in contents:
            raise Invalid(
                "duplicate_summary",
                f"The summary {quote(each.name)} is that of {quote(contents[content])} again, and "
                "its rows would count twice. Give it once.",
            )
        if fold(each.name) in names:
            raise Invalid(
                "duplicate_source",
                f"The summary {quote(each.name)} has the name of another cohort. If it is of "
                "other rows, give it another `name`.",
            )
        names.add(fold(each.name))
        contents[content] = each.name


def as_evidence(logs: Floats) -> list[float]:
    return [*(logs.clip(-MOST_EVIDENCE, MOST_EVIDENCE).round(1) + 0.0).tolist()]


def flips_in(lent: Sequence[Lent]) -> list[float] | None:
    """What the summaries say together of the rate of flipped answers."""
    each = [own.file.flips for own in lent if own.file.flips]
    return as_evidence(np.sum(each, axis=0)) if each else None


def covariance_of(file: SummaryFile) -> Floats:
    lower = np.zeros((len(file.means),) * 2)
    lower[np.tril_indices(len(lower))] = [each for row in file.covariance for each in row]
    return np.asarray(lower + np.tril(lower, -1).T)


def on_one_plan(lent: Sequence[Lent]) -> list[Lent]:
    """That which has every source's levels."""
    more: dict[int, list[str]] = {}
    for each in lent:
        for c, names in each.file.levels.items():
            more.setdefault(c, []).extend(names)
    found, plan = [], with_levels(lent[0].plan, more)
    for each in lent:
        own = with_levels(each.plan, each.file.levels)
        moved = carried_over(plan, own, each.file.terms, each.file.pairs)
        found.append(Lent(each.name, each.file.model_copy(update=moved), plan))
    return found


def with_their_levels(encoding: Encoding, plan: PlanFile) -> Encoding:
    planned, inputs = {column.name: column.levels for column in plan.columns}, []
    for item in encoding.inputs:
        for name in planned.get(item.name, ()) if item.levels else ():
            if level_positions(item, [name])[0] < 0:
                item = replace(item, levels=(*sorted([*item.levels, name], key=natural_key),))
        inputs.append(item)
    return replace(encoding, inputs=(*inputs,))


def as_cohorts(
    lent: Sequence[Lent],
    encoding: Encoding,
    response: Response,
    matrices: Sequence[Floats],
    *,
    curves: bool,
) -> tuple[list[Cohort], Layout, list[Notice]]:
    """`response` is that of the rows that the model is for, and `matrices` have all real rows."""
    plan, functions = lent[0].plan, [*map(Functions, lent[0].plan.columns)]
    inputs = {item.name: item for item in encoding.inputs}
    known = {
        c: item
        for c, column in enumerate(plan.columns)
        if (item := inputs.get(column.name)) and (item.type == "text") == column.category
    }
    usable, sites, notices, real = [], [], [], sample_of(matrices)
    for each in lent:
        if _is_absurd(each.file, response):
            message = (
                f"The summary {quote(each.name)} has values far from any of the others', so "
                "nothing was borrowed from it. Have its source check the units."
            )
            notices.append(Notice("absurd_summary", message))
            continue
        sent = {plan.terms[k][0] for k in each.file.terms}
        if lacking := [item.name for c, item in known.items() if c not in sent]:
            message = f"The summary {quote(each.name)} tells nothing of {quote_all(lacking)}."
            notices.append(Notice("partial_summary", message))
        rows, count = _rows(each.file), len(each.file.terms)
        terms = np.zeros((len(rows), len(plan.terms)))
        terms[:, each.file.terms] = rows[:, :count]
        x = _features(plan, functions, known, encoding, terms)
        sites.append(Site(each.file, x, terms, rows[:, count:-1]))
        usable.append((each, rows[:, -1] + _fill_in(each, functions, encoding, real, x)))
    layout, bends = lay_out(plan, functions, known if curves else {}, encoding, sites)
    cohorts = []
    for (each, working), site, own in zip(usable, sites, bends, strict=True):
        summary = Summarised(working, own, each.file.n_used / len(own), each.file.precision)
        y = working if each.file.precision is None else np.zeros(len(own))
        event = None if response.event is None else np.zeros(len(own))
        cohorts.append(Cohort(each.name, site.x, y, event=event, summary=summary))
    return cohorts, layout, gathered(notices)


def _fill_in(
    lent: Lent, functions: list[Functions], encoding: Encoding, real: Floats, x: Floats
) -> Floats:
    """Gives `x` the numbers that the summary had no room for, where the `real` rows show that they
    follow from those it has. Returns the plan's fit on them, which the source had taken away."""
    plan, sent = lent.plan, lent.file.terms
    numbers = {i.name: encoding.outputs(i.name).start for i in encoding.inputs if not i.levels}
    lines = {
        k: numbers[name]
        for k, (c, f) in enumerate(plan.terms)
        if f == 0 and not plan.columns[c].category and (name := plan.columns[c].name) in numbers
    }
    told, later = (
        [lines[k] for k in sent if k in lines],
        np.array([k for k in lines if k > max(sent)]),
    )
    back = np.zeros(len(x))
    # With room to spare, the source lacks the column, and has taken nothing away.
    full = lent.file.n_terms >= min(lent.file.n_used // ROWS_A_TERM, MOST_SENT)
    if full and told and len(later):
        which, values = implied(real[:, told], real[:, [lines[k] for k in later]], x[:, told])
        for k, own in zip(later[which], values.T, strict=True):
            x[:, lines[k]] = own
            back += plan.coefficients[k] * functions[plan.terms[k][0]].line(own)
    return back


def _is_absurd(file: SummaryFile, response: Response) -> bool:
    means, variances = np.array(file.means), np.abs([row[-1] for row in file.covariance])
    if file.precision is None:
        spread = Spread.of(response.y)
        far = (abs(means[-1] - spread.centre) + variances[-1] ** 0.5) / spread.scale > _ABSURD
        # With next to no noise, it would seem to know more than all the others.
        far |= _ABSURD * variances[-1] ** 0.5 < spread.scale
    else:
        wild = variances[-1] > _ABSURD_ETA**2 + _ABSURD / file.precision
        far = wild or abs(means[-1]) > _ABSURD or file.precision > _ABSURD_PRECISION
    return bool(far or (np.abs(means) + np.sqrt(variances))[:-1].max() > _ABSURD**2)


def _rows(file: SummaryFile) -> Floats:
    """Of the terms and the response."""
    width, covariance = len(file.means), covariance_of(file)
    count = max(min(file.n_used, max(_ENOUGH_ROWS, _ROWS_A_TERM * width)), width + 1)
    rng = np.random.default_rng(int.from_bytes(hashlib.sha256(file.name.encode()).digest()))
    draws = rng.standard_normal((count, width))
    draws = np.linalg.qr(draws - draws.mean(axis=0))[0] * count**0.5
    sizes = np.sqrt(covariance.diagonal().clip(1e-300))
    values, vectors = np.linalg.eigh(covariance / sizes / sizes[:, None])
    # The symmetric root, since it alone does not depend on how the eigenvectors came out.
    return np.asarray(file.means + draws @ (vectors * np.sqrt(values.clip(0))) @ vectors.T * sizes)


def _features(
    plan: PlanFile,
    functions: list[Functions],
    known: dict[int, Input],
    encoding: Encoding,
    terms: Floats,
) -> Floats:
    """A column of which the summary says nothing is constant, and so tells nothing."""
    x = np.zeros((len(terms), encoding.width), order="F")
    for item in encoding.inputs:
        x[:, encoding.outputs(item.name).start] = 0 if item.levels else item.fill
    places = {c: level_positions(i, plan.columns[c].levels) for c, i in known.items() if i.levels}
    for term, values in zip(plan.terms, terms.T, strict=True):
        if (c := term[0]) in known and is_line(plan.columns, term):
            start = encoding.outputs(known[c].name).start
            if c not in places:
                x[:, start] = functions[c].centre + functions[c].scale * values
            elif (place := places[c][term[1]]) >= 0:
                x[:, start + place] += values
    return x
