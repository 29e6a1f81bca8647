"""What is stored of each cohort."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.design.plan import Plan
from transl2e.engine.population import Population, runs
from transl2e.engine.spec import MIN_TARGET_ROWS
from transl2e.engine.terms.axes import knot_totals
from transl2e.models.effects import (
    Evidence,
    centred,
    evidence_of,
    heights_of,
    parts_of,
    stored_model,
)
from transl2e.models.prediction.predictor import REMAINDER
from transl2e.models.prediction.roster import Roster
from transl2e.models.prediction.stored import StoredModel
from transl2e.schemas.models import Quality

POPULATION = "population"
_SAMPLE_ROWS = 500


@dataclass(frozen=True)
class Facts:
    """In the roster's order. Those from `lent` to `reversed` are the fields of `Borrowing`."""

    name: str
    level: float
    level_se: float
    unlike: bool
    precision: float | None
    lent: float
    borrowed: float
    clean_rows: float
    reversed: bool
    evidence: Evidence
    quality: Quality | None


def record_cohorts(
    plan: Plan,
    found: Population,
    whole: StoredModel,
    usual: Evidence,
    x: Floats,
    sizes: Sequence[int],
    qualities: Mapping[str, Quality],
) -> tuple[Roster, list[Facts]]:
    """`x` has so many rows of every cohort in turn, and `usual` is the population's evidence."""
    assert plan.column is not None
    names, sample = [each.name for each in found.whole.sources], x[:: len(x) // _SAMPLE_ROWS + 1]
    apart = {k: stored_model(plan, whole.encoding, model) for k, model in found.apart.items()}
    for k, model in apart.items():
        if model.baseline and whole.baseline:
            apart[k] = replace(
                model, baseline=replace(model.baseline, horizon=whole.baseline.horizon)
            )
    roster = Roster(
        whole,
        plan.column,
        "date" if plan.parts[0].table.require(plan.column).type == "date" else "text",
        names,
        found.departures,
        _centres(whole, found, x),
        {k: centred(model, parts_of(model, sample)) for k, model in apart.items()},
    )
    evidence, own = _evidence(roster, found, usual, x, sizes), found.apart
    columns = zip(
        names,
        found.departures.levels[:-1].tolist(),
        found.level_errors.tolist(),
        found.unlike.tolist(),
        [own[k].precision if k in own else each for k, each in enumerate(found.precisions)],
        *(values.tolist() for values in vars(found.borrowing).values()),
        evidence,
        map(qualities.get, names),
        strict=True,
    )
    return roster, [Facts(*each) for each in columns]


def _centres(whole: StoredModel, found: Population, x: Floats) -> dict[str, Floats]:
    owners, own = whole.encoding.owners, found.departures
    centres: dict[str, Floats] = {}

    def add(feature: int, values: Floats) -> None:
        name = owners[feature].column
        centres[name] = centres.get(name, 0.0) + np.nan_to_num(values)

    curved, means = {shape.curved for shape in whole.shapes}, x.mean(axis=0)
    for j in np.flatnonzero(own.coefficients.any(axis=1)).tolist():
        if j not in curved:
            add(j, means[j] * own.coefficients[j])
    for shape, table in zip(whole.shapes, own.shapes, strict=True):
        if shape.curved is None:
            half = shape.at(x.T.__getitem__).mean() / 2
            for axis in shape.axes:
                add(axis.features[0], half * table)
        else:
            knots = shape.axes[0].knots
            assert knots is not None
            add(shape.curved, knot_totals(knots, x[:, shape.curved]) @ table / len(x))
    if whole.remainder:
        centres[REMAINDER] = np.full(len(own.intercepts), whole.centres[REMAINDER])
    return centres


def _evidence(
    roster: Roster, found: Population, usual: Evidence, x: Floats, sizes: Sequence[int]
) -> list[Evidence]:
    """A cohort of a few rows cannot say which columns matter, and takes the population's word."""
    cohorts, ends = np.repeat(np.arange(len(sizes)), sizes), np.cumsum(sizes).tolist()
    parts: dict[str, Floats] = {}
    heights: dict[str, Floats] = {}
    for rows, k in runs(cohorts, roster.apart, 4 * x.shape[1]):
        model, block = roster.model(cohorts[rows] if k is None else k), x[rows]
        for every, own in (parts, parts_of(model, block)), (heights, heights_of(model, block)):
            for name, values in own.items():
                if name not in every:
                    every[name] = np.zeros(len(x))
                every[name][rows] = values
    evidence = []
    for k, (size, end) in enumerate(zip(sizes, ends, strict=True)):
        span, few = slice(end - size, end), size < MIN_TARGET_ROWS
        uncertainty = found.apart[k].uncertainty if k in found.apart else found.uncertainty.of(k)
        each = evidence_of(
            roster.whole.encoding,
            found.apart[k].coefficients
            if k in found.apart
            else found.departures.coefficients[:, k],
            uncertainty,
            {} if few else {name: values[span] for name, values in parts.items()},
            {name: values[span] for name, values in heights.items()},
        )
        evidence.append(
            replace(each, importance=usual.importance, remainder=usual.remainder) if few else each
        )
    return evidence
