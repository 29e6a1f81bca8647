"""Which rows and columns of the cohorts a recipe fits, and on what scale."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.core.names import Value, quote, quote_all
from transl2e.core.notices import Notice
from transl2e.core.problems import Invalid
from transl2e.core.ranges import Bounds
from transl2e.design.checks.draft import Policy
from transl2e.design.columns.choice import (
    FOR_WANT_OF_ROWS,
    check_features,
    choose_features,
    named_features,
    undecided_columns,
)
from transl2e.design.columns.subjects import subject_warnings
from transl2e.design.columns.units import read_units
from transl2e.design.response import (
    Outcome,
    check_family,
    read_companion,
    read_response,
    read_weights,
    transformed,
)
from transl2e.design.structure import bind_structure, check_columns, columns_of
from transl2e.design.summarised import Lent, check_summaries, check_summarised_family, on_one_plan
from transl2e.design.timing import Timing
from transl2e.engine.spec import DEFAULT_FOLDS, MIN_TARGET_ROWS, TARGET, Response
from transl2e.schemas.fits import FitRequest
from transl2e.schemas.recipe import ROLE, Recipe, StructureRequest, marked
from transl2e.tables.table import Part, Table
from transl2e.tables.variables import incomplete_rows, require_complete

AUTO = "auto"

Marks = Mapping[str, list[Value | None] | Bounds]
"""By column, the values or the range that set a target's rows apart from other cohorts'."""


@dataclass(frozen=True)
class CohortSet:
    parts: dict[str, Part]
    """By name, with the target first."""
    pickers: frozenset[str] = frozenset()
    """The columns that tell cohorts apart, which are therefore not features."""
    notices: list[Notice] = field(default_factory=list)
    column: str | None = None
    """If the model is for every cohort, the column that names them. None is then the target."""
    marks: Marks = field(default_factory=dict)
    summaries: Sequence[Lent] = ()


@dataclass(frozen=True)
class Choice:
    features: list[str]
    notices: list[Notice]
    undecided: Sequence[str] = ()
    """Columns of no use in these rows, which may be in a source's."""


@dataclass(frozen=True)
class Plan:
    """The lists run through the cohorts, target first. A source may be left with no rows."""

    names: list[str]
    parts: list[Part]
    dropped: list[int]
    raw_responses: list[Floats]
    responses: list[Response]
    """On the fitted scale."""
    response: str
    choice: Choice
    structure: StructureRequest
    notices: list[Notice]
    outcome: Outcome
    units: list[Ints] | None
    policy: Policy
    column: str | None = None
    marks: Marks = field(default_factory=dict)
    unit: str | None = None
    timing: Timing | None = None
    auto: bool = False
    summaries: Sequence[Lent] = ()

    @property
    def own(self) -> slice:
        """The cohorts that the model is for."""
        return _own(self.column)

    @cached_property
    def own_response(self) -> Response:
        return Response.joined(self.responses[self.own])

    def keep(self, masks: list[Bools]) -> "Plan":
        def kept(arrays: list[Any]) -> list[Any]:
            return [values[mask] for values, mask in zip(arrays, masks, strict=True)]

        return replace(
            self,
            parts=[part.keep(mask) for part, mask in zip(self.parts, masks, strict=True)],
            raw_responses=kept(self.raw_responses),
            responses=[each.take(mask) for each, mask in zip(self.responses, masks, strict=True)],
            units=self.units and kept(self.units),
            timing=self.timing and replace(self.timing, values=kept(self.timing.values)),
        )


def _own(column: str | None) -> slice:
    return slice(1 if column is None else None)


def make_plan(
    cohorts: CohortSet, recipe: Recipe, choice: Choice | None = None, *, method: str | None = None
) -> Plan:
    """Choosing features reads every cell, so an earlier plan's `choice` may be passed back.

    `auto` makes more of missing cells than the other methods. A fit request names its own `method`.
    """
    auto = (recipe.method if method is None and isinstance(recipe, FitRequest) else method) == AUTO
    names, whole = list(cohorts.parts), list(cohorts.parts.values())
    table, own, every = whole[0].table, _own(cohorts.column), cohorts.column is not None
    response = table.require(recipe.response).name
    structure = bind_structure(recipe.structure, table)
    check_summarised_family(cohorts.summaries, recipe.family)
    check_family(recipe, ())
    raw, outcome, notices = read_response(whole, response, recipe)
    check_summaries(cohorts.summaries, recipe, outcome, names, auto=auto)
    parts, notices = whole, [*notices, *cohorts.notices]
    unit = None if recipe.unit is None else table.require(recipe.unit).name
    roles = _roles(response, recipe, table)
    if role := roles.get(cohorts.column or ""):
        raise Invalid(
            "column_has_two_roles",
            f"Column {quote(cohorts.column or '')} names the cohorts, so it cannot be the {role} "
            "too.",
        )

    def check_rows() -> None:
        _check_target(sum(map(len, parts[own])), sum(map(len, whole[own])), recipe, every=every)

    def drop(masks: list[Bools], code: str, reason: str) -> None:
        nonlocal parts, raw
        if count := sum(int(mask.sum()) for mask in masks):
            parts = [part.keep(~mask) for part, mask in zip(parts, masks, strict=True)]
            raw = [y[~mask] for y, mask in zip(raw, masks, strict=True)]
            share = "" if every else f", {int(masks[0].sum()):,} of them in the target"
            notices.append(Notice(code, f"Dropped {count:,} row(s) {reason}{share}."))

    drop([np.isnan(y) for y in raw], "missing_response", f"with no {quote(response)}")
    for companion, name in outcome.columns.items():
        gaps = [
            np.isnan(each) for each in read_companion(parts, name, companion, raw, recipe.positive)
        ]
        drop(gaps, f"missing_{companion.field}", f"with no {quote(name)}")
    if weight := next((name for name, role in roles.items() if role == "weight"), None):
        zeros = [each == 0 for each in read_weights(parts, weight)]
        drop(zeros, "zero_weight", f"whose {quote(weight)} is 0")
    if time := next((name for name, role in roles.items() if role == "time"), None):
        gaps = [*map(np.isnan, Timing.read(parts, time, modelled=auto).values)]
        drop(gaps, "missing_time", f"with no {quote(time)}")
        notices += _check_time(time, recipe, auto=auto)
    check_rows()
    choice = choice or _choose(parts, recipe, cohorts, roles, structure, auto=auto)
    if recipe.missing == "drop":
        drop(incomplete_rows(parts, choice.features), "dropped_rows", "with a missing feature")
        check_rows()
    elif recipe.missing == "error":
        require_complete(parts, choice.features)
    check_features(parts, choice.features)
    if empty := sorted(name for name, part in zip(names, parts, strict=True) if not len(part)):
        reason = "no rows are left once the target's and the incomplete ones are taken out"
        if every:
            message = (
                f"No usable row is left of {quote_all(empty)}, so each counts as a new cohort."
            )
            notices.append(Notice("source_skipped", message))
        else:
            notices += [Notice("source_skipped", f"Skipped {quote(n)}: {reason}.") for n in empty]
    units = None if unit is None else read_units(parts, unit)
    if units is None:
        others = [c.name for c in table.columns if c.name not in {*roles, *cohorts.pickers}]
        notices += subject_warnings(parts, raw, others, choice.features)
    elif (count := len(np.unique(np.concatenate(units[own])))) < MIN_TARGET_ROWS:
        raise Invalid(
            "too_few_units",
            f"The {'table' if every else TARGET}'s rows belong to {count} unit(s) of "
            f"{quote(unit or '')}, and a fit needs at least {MIN_TARGET_ROWS}. Choose a finer "
            "`unit`, or none.",
        )
    beside: dict[str, list[Floats]] = {"sampling": read_weights(parts, weight)} if weight else {}
    for companion, name in outcome.columns.items():
        beside[companion.part] = read_companion(parts, name, companion, raw, recipe.positive)
        if companion.classes and not any(map(np.any, beside[companion.part])):
            raise Invalid(
                "no_events",
                f"Column {quote(name)} of {table.label} shows no event in any usable row, so there "
                "is nothing to learn from. Check its coding, and `positive`.",
            )
    responses = [
        Response(
            transformed(y, part, response, recipe.response_transform),
            **{name: values[k] for name, values in beside.items()},
        )
        for k, (y, part) in enumerate(zip(raw, parts, strict=True))
    ]
    family = outcome.family.given(Response.joined(responses), len(outcome.levels))
    return Plan(
        names=names,
        parts=parts,
        dropped=[len(before) - len(after) for before, after in zip(whole, parts, strict=True)],
        raw_responses=raw,
        responses=responses,
        response=response,
        choice=choice,
        structure=structure,
        notices=[*choice.notices, *notices],
        outcome=replace(outcome, family=family),
        units=units,
        policy=_policy(recipe, auto=auto, every=every),
        column=cohorts.column,
        marks=cohorts.marks,
        unit=unit,
        timing=Timing.read(parts, time, modelled=auto) if time else None,
        auto=auto,
        summaries=cohorts.summaries and on_one_plan(cohorts.summaries),
    )


def _check_time(name: str, recipe: Recipe, *, auto: bool) -> list[Notice]:
    if not auto:
        message = f"Only auto models time. Here {quote(name)} only says which rows are held out."
        return [Notice("time_unused", message)]
    if (
        recipe.structure.kind != "lasso"
        or recipe.options.intercept is False
        or recipe.options.preset == "paper"
    ):
        raise Invalid(
            "invalid_time",
            "`time` needs an intercept and the default structure, since it adds terms of its own.",
        )
    return []


def _policy(recipe: Recipe, *, auto: bool, every: bool) -> Policy:
    options = recipe.options
    paper = options.preset == "paper"
    return Policy(
        mend=recipe.wild_values == "missing" and not paper,
        estimate=not every and (auto or (recipe.features is not None and not paper)),
        target=not every,
        # A plain line has the coefficients that the other methods have, and no more.
        mark=auto and options.curves and recipe.structure.kind == "lasso",
    )


def _roles(response: str, recipe: Recipe, table: Table) -> dict[str, str]:
    """The columns that have a job other than being a feature."""
    roles = {response: "response"}
    for role in reversed(marked(ROLE)):
        name = None if (given := getattr(recipe, role)) is None else table.require(given).name
        if name is not None and roles.setdefault(name, role) != role:
            raise Invalid(
                "column_has_two_roles",
                f"Column {quote(name)} is the {roles[name]}, so it cannot be the {role} too.",
            )
    return roles


def fewest_target_rows(recipe: Recipe) -> int:
    return max(MIN_TARGET_ROWS, recipe.options.folds or DEFAULT_FOLDS)


def _check_target(usable: int, given: int, recipe: Recipe, *, every: bool) -> None:
    if usable >= (fewest := fewest_target_rows(recipe)):
        return
    dropped = f" once {given - usable:,} with missing values are dropped" if given > usable else ""
    advice = ", or lower options.folds" if usable >= MIN_TARGET_ROWS else ""
    raise Invalid(
        "too_few_rows",
        f"The {'table' if every else TARGET} has {usable:,} row(s){dropped}, and "
        f"cross-validation in {recipe.options.folds or DEFAULT_FOLDS} folds needs at least "
        f"{fewest}. Add rows{advice}.",
    )


def _choose(
    parts: list[Part],
    recipe: Recipe,
    cohorts: CohortSet,
    roles: dict[str, str],
    structure: StructureRequest,
    *,
    auto: bool,
) -> Choice:
    table = parts[0].table
    others = {part.table for part in parts} - {table}
    # A name that no cohort has is a slip, which would let the column meant into the model.
    excluded = {
        table.require(name).name
        for name in recipe.exclude
        if table.find(name) or not any(other.find(name) for other in others)
    }
    wanted = columns_of(structure)
    _refuse_as_features(roles, wanted)
    undecided: list[str] = []
    if recipe.features is None:
        leave_out = {*roles, *excluded, *cohorts.pickers}
        keep = [name for name in wanted if name not in leave_out]
        partial = auto and recipe.missing == "impute"
        features, notices = choose_features(
            parts,
            leave_out=leave_out,
            keep=keep,
            partial=partial,
            every=cohorts.column is not None,
            varied={name for each in cohorts.summaries for name in each.columns},
        )
        if auto and any(each.code in FOR_WANT_OF_ROWS for each in notices):
            undecided = undecided_columns(parts, {*leave_out, *features})
    else:
        named = [name for name in recipe.features if table.require(name).name not in excluded]
        named = [name for name in named if roles.get(table.require(name).name) != "time"]
        features, notices = named_features(parts, named), []
        _refuse_as_features(roles, features)
    check_columns(structure, features)
    if not features and recipe.time is None:
        if not notices:
            raise Invalid(
                "no_features",
                f"No column of {table.label} is left to be a feature. It has "
                f"{quote_all([column.name for column in table.columns])}.",
            )
        notices.append(
            Notice("no_features", "No column is usable, so the model is an intercept alone.")
        )
    return Choice(features, notices, undecided)


def _refuse_as_features(roles: dict[str, str], features: list[str]) -> None:
    for name, role in roles.items():
        if name in features:
            raise Invalid(
                f"{role}_is_feature",
                f"Column {quote(name)} is the {role}, so it cannot be a feature too. Remove it "
                "from `features` and the structure.",
            )
