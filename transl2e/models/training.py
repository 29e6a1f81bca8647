"""From cohorts and a request to a model. The service's jobs and the estimators both run this."""

import time
from dataclasses import replace
from functools import partial

from transl2e import __version__
from transl2e.core.notices import Notice
from transl2e.core.problems import Problem
from transl2e.design.arrays import build_arrays
from transl2e.design.plan import Plan
from transl2e.design.size import ANY, Room
from transl2e.engine.hierarchy.folds import Trace
from transl2e.engine.population import Population
from transl2e.engine.results import FitResult
from transl2e.engine.spec import FitError, Progress
from transl2e.models.packed import Header, PackedModel
from transl2e.models.packing import FORMAT_VERSION, format_of
from transl2e.models.quality import measure_quality
from transl2e.models.record import pack_model
from transl2e.models.running import fit_arrays, fit_every_cohort
from transl2e.schemas.fits import FitRequest

_FIT_SHARE = 0.6


def train(
    plan: Plan,
    request: FitRequest,
    *,
    threads: int = 1,
    room: Room = ANY,
    progress: Progress = lambda stage, done: None,
) -> PackedModel:
    options = request.options
    arrays = build_arrays(plan, room)
    for table in {part.table for part in plan.parts}:
        table.forget()
    started = time.perf_counter()
    validate = request.method == "auto" if options.validate_ is None else options.validate_
    share = _FIT_SHARE if validate else 1.0
    trace = Trace()
    run = (
        fit_every_cohort if plan.column is not None else partial(fit_arrays, method=request.method)
    )
    found: FitResult | Population = run(
        arrays,
        options=options.to_engine(),
        threads=threads,
        progress=lambda stage, done: progress(stage, share * done),
        trace=trace if validate else None,
    )
    result = found.whole if isinstance(found, Population) else found
    seconds, quality = time.perf_counter() - started, None
    try:
        if validate:
            quality = measure_quality(
                plan,
                request,
                fitted=(arrays, trace) if trace.fits or trace.classes else None,
                threads=threads,
                progress=lambda stage, done: progress(stage, share + (1 - share) * done),
            )
    except (FitError, Problem) as error:
        notice = Notice("not_validated", f"The model's quality could not be measured. {error}")
        arrays = replace(arrays, notices=[*arrays.notices, notice])
    trace.clear()
    progress("store", 1.0)
    packer = pack_model(request, plan, arrays, found, quality)
    header = Header(
        name=request.name,
        method=request.method,
        response=plan.response,
        response_transform=request.response_transform,
        intercept=float(result.intercept),
        precision=None if result.precision is None else float(result.precision),
        converged=bool(result.converged),
        fit_seconds=seconds,
        version=__version__,
        format_version=FORMAT_VERSION if arrays.encoding.clock else format_of(found),
    )
    return PackedModel.of(header, packer)
