"""A plan's arrays, as the engine takes them."""

from dataclasses import dataclass
from typing import Any

from transl2e.core.names import quote
from transl2e.core.notices import Notice, gathered, ordered
from transl2e.core.problems import Invalid
from transl2e.design.checks import run_checks
from transl2e.design.checks.draft import Draft
from transl2e.design.columns.choice import leak_warnings
from transl2e.design.columns.encoding import Encoding
from transl2e.design.columns.matrices import learn_encoding
from transl2e.design.columns.units import group_copies
from transl2e.design.plan import Plan
from transl2e.design.response import Outcome
from transl2e.design.structure import check_order, to_spec
from transl2e.engine.spec import Cohort, StructureSpec


@dataclass(frozen=True)
class Arrays:
    encoding: Encoding
    cohorts: list[Cohort]
    """Only those that have rows, with any target first."""
    structure: StructureSpec
    notices: list[Notice]
    """The plan's too."""
    outcome: Outcome

    @property
    def target(self) -> Cohort:
        return self.cohorts[0]

    @property
    def sources(self) -> list[Cohort]:
        return self.cohorts[1:]


def check_arrays(plan: Plan, *, max_cells: int | None) -> tuple[Encoding, list[Notice]]:
    """Raises what `build_arrays` would, without reading the columns that are plain numbers."""
    features, along = plan.choice.features, plan.structure.along
    encoding, notices = learn_encoding(plan.parts, features, along=along, medians=False)
    check_order(plan.structure, encoding)
    _check_size(sum(map(len, plan.parts)), encoding, max_cells)
    return encoding, notices


def build_arrays(plan: Plan, *, max_cells: int | None = None) -> Arrays:
    encoding, notices = check_arrays(plan, max_cells=max_cells)
    linked = [plan.outcome.family.roughly_linked(each) for each in plan.responses]
    draft = Draft(encoding, plan.names, plan.parts, linked, plan.policy)
    notices += run_checks(draft)
    encoding, matrices = draft.finish()
    units: list[Any] = plan.units or [None] * len(matrices)
    cohorts = list(map(Cohort.of, plan.names, matrices, plan.responses, units))
    if plan.units is None:
        cohorts, copies = group_copies(cohorts, target=plan.policy.target)
        notices += copies
    fitted = [each.y for each in plan.responses]
    leaks = leak_warnings(encoding, matrices, [plan.raw_responses, fitted], plan.response)
    return Arrays(
        encoding,
        [cohort for cohort in cohorts if len(cohort.y)],
        to_spec(plan.structure, encoding),
        ordered([*plan.notices, *notices, *gathered(leaks)]),
        plan.outcome,
    )


def _check_size(rows: int, encoding: Encoding, max_cells: int | None) -> None:
    width = encoding.width
    if max_cells is None or rows * width <= max_cells:
        return
    widest = max(encoding.inputs, key=lambda item: item.width, default=None)
    hint = ""
    if widest is not None and widest.width > 1:
        hint = f" Column {quote(widest.name)} alone makes {widest.width:,} of the features."
    raise Invalid(
        "matrix_too_large",
        f"The fit's matrix has {rows:,} rows of {width:,} features, which is over the limit of "
        f"{max_cells:,} cells (TRANSL2E_MAX_MATRIX_CELLS). Use fewer rows or features.{hint}",
    )
