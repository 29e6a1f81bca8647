"""The engine's front door: check the arrays, run a method, and vouch for what comes back."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import cache, partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import ThreadpoolController

from transl2e.core.arrays import Floats
from transl2e.engine import scarcity
from transl2e.engine.compiled import while_cached
from transl2e.engine.families import FAMILIES
from transl2e.engine.families.base import Categorical, Family
from transl2e.engine.intervals import thinned
from transl2e.engine.options import Options
from transl2e.engine.paper.solver.ridged import WIDE
from transl2e.engine.population import Population
from transl2e.engine.registry import GAUSSIAN, METHODS, STRUCTURES
from transl2e.engine.results import FitResult, Notice
from transl2e.engine.spec import (
    MIN_TARGET_ROWS,
    TARGET,
    Cohort,
    FitError,
    Progress,
    Response,
    StructureSpec,
)
from transl2e.engine.task import Task
from transl2e.engine.workers import Workers

if TYPE_CHECKING:
    from transl2e.engine.hierarchy.folds import Trace
    from transl2e.engine.lending import Weighed

_LASSO, _DEFAULTS = StructureSpec(), Options()
_UNCONVERGED = Notice(
    "not_converged",
    "A step stopped before it met the tolerance. Raise options.max_iter or options.tol.",
)


def _load(package: str, reference: str) -> Any:
    module, name = reference.split(":")
    return getattr(import_module(f"transl2e.engine.{package}.{module}"), name)


@cache
def _thread_pools(_method: Callable[..., Any]) -> Any:
    """Found once for each method, because importing one may load another BLAS."""
    return ThreadpoolController()


def _family(given: str | Family) -> Family:
    return FAMILIES[given] if isinstance(given, str) else given


def _checked(cohort: Cohort, p: int, family: Family) -> Cohort:
    x = np.require(cohort.x, np.float64, ["F", "A", "W"])
    y = np.require(cohort.y, np.float64, ["C", "A", "W"])
    if x.shape != (len(y), p) or len(y) == 0:
        raise FitError(f"Cohort {cohort.name!r} needs at least one row, each with {p} features.")
    if not np.isfinite([x.min(initial=0), x.max(initial=0), y.min(), y.max()]).all():
        raise FitError(f"Cohort {cohort.name!r} holds a missing or infinite value.")
    if family.faults(y).any():
        raise FitError(f"Cohort {cohort.name!r} holds a response that is not {family.name}.")
    for name, values in {"units": cohort.units, **replace(cohort, y=y).response.parts}.items():
        if values is not None and not (values.shape == y.shape and np.isfinite(values).all()):
            raise FitError(f"Cohort {cohort.name!r} needs a finite number a row in `{name}`.")
    if cohort.offset is not None and family.linear:
        raise FitError("An offset needs a family. For a quantity, subtract it from the response.")
    if cohort.sampling is not None and cohort.sampling.min() <= 0:
        raise FitError(f"Cohort {cohort.name!r} has a sampling weight that is not above zero.")
    known = {"y", "offset", "sampling", *(each.part for each in family.companions)}
    for name in cohort.response.parts.keys() - known:
        raise FitError(f"The family {family.name} takes no `{name}`.")
    if lacking := [
        c.part for c in family.companions if c.required and c.part not in cohort.response.parts
    ]:
        raise FitError(f"The family {family.name} needs `{lacking[0]}`.")
    return replace(cohort, x=x, y=y)


@contextmanager
def _task(
    method: Callable[..., Any],
    cohorts: Sequence[Cohort],
    structure: StructureSpec,
    options: Options,
    threads: int,
    progress: Progress | None,
    categories: Sequence[Sequence[int]],
    family: str | Family,
) -> Iterator[Task]:
    if len({cohort.name for cohort in cohorts}) < len(cohorts):
        raise FitError("Every cohort needs a name of its own.")
    # One BLAS thread keeps results the same whatever the machine's core count.
    with (
        closing(Workers(threads)) as workers,
        _thread_pools(method).limit(limits=1),
        np.errstate(all="ignore"),
    ):
        own = _family(family)
        checked = workers.map(partial(_checked, p=cohorts[0].x.shape[1], family=own), cohorts)
        if isinstance(family, str) and not own.plain:
            response = Response.joined([each.response for each in checked])
            own = own.given(
                response, int(response.y.max()) + 1 if isinstance(own, Categorical) else 0
            )
        yield Task(
            checked[0],
            tuple(checked[1:]),
            _load("paper.structures", STRUCTURES[structure.kind].builder)(structure),
            options,
            workers,
            progress or (lambda stage, fraction: None),
            structure,
            tuple(map(tuple, categories)),
            own,
        )


def _vouch(result: FitResult, *more: Floats) -> None:
    for other in result.others:
        _vouch(other)
    tables = [each.values for each in (*result.shapes, result.baseline) if each]
    numbers = np.array([result.intercept, result.precision or 0]), result.coefficients
    if not all(
        np.isfinite(each).all() for each in (*numbers, result.holdout_errors, *tables, *more)
    ):
        raise FitError("The numbers are too large or too small to fit. Rescale the columns.")


def run(
    method: Callable[[Task], FitResult],
    target: Cohort,
    sources: Sequence[Cohort],
    *,
    structure: StructureSpec = _LASSO,
    options: Options = _DEFAULTS,
    threads: int = 1,
    progress: Progress | None = None,
    categories: Sequence[Sequence[int]] = (),
    family: str | Family = GAUSSIAN,
    trace: "Trace | None" = None,
) -> FitResult:
    """`fit`, for a method given as a function."""
    if len(target.y) < MIN_TARGET_ROWS:
        raise FitError(f"The target has {len(target.y)} rows; a fit needs {MIN_TARGET_ROWS}.")
    if target.n_units < MIN_TARGET_ROWS:
        raise FitError(
            f"The target's rows are those of {target.n_units} unit(s), or copies of as many rows; "
            f"a fit needs {MIN_TARGET_ROWS}."
        )
    cohorts = [target, *sorted(sources, key=lambda source: source.name)]
    with _task(method, cohorts, structure, options, threads, progress, categories, family) as task:
        result = scarcity.level_only(task) or method(replace(task, trace=trace))
        notices = scarcity.warnings(task, result)
    if target.units is not None and result.row_scale is None:
        result = replace(result, holdout_errors=thinned(result.holdout_errors, target.n_units))
    _vouch(result)
    notices += [*result.warnings, *([] if result.converged else [_UNCONVERGED])]
    by_name = {source.name: source for source in result.sources}
    return replace(
        result,
        sources=tuple(by_name[source.name] for source in sources),
        warnings=tuple(dict.fromkeys(notices)),
    )


def fit_cohorts(
    cohorts: Sequence[Cohort],
    *,
    structure: StructureSpec = _LASSO,
    options: Options = _DEFAULTS,
    threads: int = 1,
    progress: Progress | None = None,
    categories: Sequence[Sequence[int]] = (),
    family: str | Family = GAUSSIAN,
    trace: "Trace | None" = None,
) -> Population:
    """Fit `auto` for every cohort, from one row each upwards. The arguments are those of `fit`."""
    if (units := sum(cohort.n_units for cohort in cohorts)) < MIN_TARGET_ROWS:
        raise FitError(
            f"The cohorts have {units} row(s) or unit(s); a fit needs {MIN_TARGET_ROWS}."
        )
    method = _load("methods", "auto:fit_all")
    with _task(method, cohorts, structure, options, threads, progress, categories, family) as task:
        found: Population = method(replace(task, trace=trace))
        notices = [*scarcity.of_population(task, found), *found.notices()]
    own = found.departures
    _vouch(found.whole, own.intercepts, own.coefficients, own.scales, own.reaches, *own.shapes)
    for model in (*found.apart.values(), *(other.whole for other in found.others)):
        _vouch(model)
        notices += [] if model.converged else [_UNCONVERGED]
    return replace(found, whole=replace(found.whole, warnings=tuple(dict.fromkeys(notices))))


def fit(
    target: Cohort,
    sources: Sequence[Cohort] = (),
    *,
    method: str = "trans_l2e",
    structure: StructureSpec = _LASSO,
    options: Options = _DEFAULTS,
    threads: int = 1,
    progress: Progress | None = None,
    categories: Sequence[Sequence[int]] = (),
    family: str | Family = GAUSSIAN,
    trace: "Trace | None" = None,
) -> FitResult:
    """Fit `method` to the target, borrowing from the sources. Raises `FitError` on bad arrays.

    Each of `categories` lists the features that are one column's indicators.
    """
    if structure.kind != "lasso" and not METHODS[method].structured:
        raise FitError(f"{method} is defined for the lasso alone, not for {structure.kind}.")
    if not METHODS[method].fits(own := _family(family)):
        raise FitError(f"{method} does not fit the family {own.name}. Use auto.")
    if not METHODS[method].weights and any(c.sampling is not None for c in (target, *sources)):
        raise FitError(f"{method} takes no sampling weights. Use auto.")
    return run(
        _load("methods", METHODS[method].function),
        target,
        sources,
        structure=structure,
        options=options,
        threads=threads,
        progress=progress,
        categories=categories,
        family=family,
        trace=trace,
    )


def weigh_rows(
    cohort: Cohort, *, options: Options, categories: Sequence[Sequence[int]], family: Family
) -> "Weighed":
    """Judge a source's rows by its own fit, for its summary."""
    method = import_module("transl2e.engine.lending").weigh
    with _task(method, [cohort], _LASSO, options, 1, None, categories, family) as task:
        found: Weighed = method(task)
    return found


def preload() -> Iterator[None]:
    """Loads the kernels of `auto` and then the default method's, if they are in the disk cache.
    The caller may stop between the two."""
    x = np.random.default_rng(0).standard_normal((12, 2))
    with while_cached():
        import_module("transl2e.engine.hierarchy.boosting").load()
    yield
    with while_cached():
        fit(Cohort(TARGET, x[:, 1:], x[:, 0]), [Cohort("source", x[:, :1], x[:, 1])])


def warm_up() -> None:
    """Load every kernel from the disk cache, compiling those that are not there yet."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((60, 3))
    y = x[:, 0] + rng.standard_normal(60)
    target, source = Cohort(TARGET, x[:30], y[:30]), Cohort("source", x[30:], y[30:])
    for kind in STRUCTURES:
        structure = StructureSpec(kind, ordered=(0, 1, 2))
        fit(target, [source], method="trans_l2e", structure=structure)
    wide = Cohort(TARGET, rng.standard_normal((12, WIDE + 1)), y[:12])
    fit(wide, structure=StructureSpec("elastic_net", l1_ratio=0.01))
    fit(target, [source], method="trans_l2e_plus")
    # Enough rows for trees to be tried.
    more = Cohort("source", np.vstack([x, -x]), np.append(y, -y))
    fit(target, [more], method="auto")
