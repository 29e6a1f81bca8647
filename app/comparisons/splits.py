"""Which methods are compared, and which target rows each split holds out."""

from dataclasses import dataclass, replace

import numpy as np

from app.errors import Invalid
from transl2e.design.holdout import held_parts, training_rows, with_events
from transl2e.design.plan import CohortSet, Plan, fewest_target_rows
from transl2e.design.structure import suits
from transl2e.design.timing import FEWEST_PERIODS
from transl2e.engine.families import FAMILIES
from transl2e.engine.registry import METHODS
from transl2e.engine.spec import MIN_TARGET_ROWS, Bools, Ints, Response
from transl2e.schemas.comparisons import Protocol
from transl2e.schemas.fits import DataRequest
from transl2e.schemas.recipe import Recipe
from transl2e.tables.table import Part

_SHORTEST, _FEWEST_BEFORE = 0.6, 10
"""With a time, the least share of the longest training span that a split has, and its fewest
rows."""
FOR_COHORTS = "auto", "pooled_l2e", "target_lasso"
"""One model of them all, one line for them all, and a line for each. The rest fit every cohort in
turn with all the others, so they run only when asked for."""


@dataclass(frozen=True)
class Split:
    training: CohortSet
    test: dict[str, Part]
    """By cohort."""
    response: Response
    """The test rows', on the transformed scale."""
    units: Ints


def methods_of(recipe: Recipe, protocol: Protocol) -> list[str]:
    able = (name for name, kind in METHODS.items() if kind.fits(FAMILIES[recipe.family]))
    suitable = [method for method in able if suits(method, recipe.structure)]
    suitable = [method for method in suitable if METHODS[method].weights or recipe.weight is None]
    if isinstance(recipe, DataRequest) and recipe.cohorts is not None:
        suitable = [method for method in suitable if method in FOR_COHORTS]
    return list(dict.fromkeys(protocol.methods or suitable))


def count_test_units(plan: Plan, units: Ints, recipe: Recipe, protocol: Protocol) -> int:
    """Where no rows belong together, each is a unit."""
    n, sizes, events = len(units), np.sort(np.bincount(units))[::-1], with_events(plan, units)
    if protocol.per_source and plan.column is not None:
        raise Invalid(
            "invalid_request",
            "`per_source` scores one target's sources. Give `target`, or remove it.",
        )
    if protocol.per_source and recipe.weight is not None:
        raise Invalid("invalid_weight", "`per_source` needs trans_l2e, which takes no `weight`.")
    if protocol.per_source and not plan.outcome.family.linear:
        raise Invalid(
            "invalid_family",
            "`per_source` scores the rows that trans_l2e selects, so it needs the family gaussian.",
        )
    if plan.outcome.family.classes and events.sum() < 2:
        raise Invalid(
            "too_few_events",
            f"The target's rarer class comes {events.sum()} time(s), so no split can both train "
            "and test on it. Add rows, or fit with auto, which can borrow all that it needs.",
        )
    # A standard error needs two of something, and so do two classes.
    least = 1 if protocol.splits > 1 and not events.any() else 2
    count = max(round(protocol.test_fraction * len(sizes)), least)
    n_test, fewest = int(sizes[:count].sum()), fewest_target_rows(recipe)
    if n - n_test < fewest or len(sizes) - count < MIN_TARGET_ROWS:
        together = f" in {MIN_TARGET_ROWS} units" if len(sizes) < n else ""
        raise Invalid(
            "too_few_rows",
            f"Holding out {n_test:,} of the target's {n:,} rows leaves {n - n_test:,}, and a fit "
            f"needs at least {fewest}{together}. Add rows, or lower test_fraction or "
            "options.folds.",
        )
    return count


def _draw(events: Bools, count: int, rng: np.random.Generator) -> Bools:
    """`count` units, among which those with `events` have their share, and never all or none."""
    order = rng.permutation(len(events))
    if not events.any() or events.all():
        return order < count
    rare = int(np.clip(round(count * events.mean()), 1, min(events.sum(), count) - 1))
    held = np.zeros(len(events), np.bool_)
    held[order[events[order]][:rare]] = held[order[~events[order]][: count - rare]] = True
    return held


def make_split(
    cohorts: CohortSet,
    plan: Plan,
    units: Ints,
    *,
    count: int,
    seed: int,
    index: int,
    splits: int = 1,
) -> Split:
    """`plan`, of all the rows, says only which of them can be scored and what they hold."""
    if plan.timing:
        # The first split tests on the last periods, and each other on earlier ones.
        last = int(units.max()) + 1 - count
        enough = int(np.bincount(units).cumsum().searchsorted(_FEWEST_BEFORE)) + 1
        start = round(
            last
            - (last - min(max(last * _SHORTEST, enough, FEWEST_PERIODS), last)) * index / splits
        )
        held = (units >= start) & (units < start + count)
    else:
        held = _draw(with_events(plan, units), count, np.random.default_rng([seed, index]))[units]
    training = {
        name: part if kept.all() else part.keep(~np.isin(part.rows, usable.rows[~kept]))
        for (name, part), usable, kept in zip(
            cohorts.parts.items(), plan.parts, training_rows(plan, held), strict=True
        )
    }
    return Split(
        replace(cohorts, parts=training),
        held_parts(plan, held),
        plan.own_response.take(held),
        units[held],
    )
