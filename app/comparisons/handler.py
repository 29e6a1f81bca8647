"""The comparison job, which runs in a worker's child process."""

from statistics import fmean

from sqlalchemy.orm import Session

from app import __version__
from app.comparisons import orm
from app.comparisons.evaluation import evaluate
from app.comparisons.scores import score
from app.comparisons.service import FORMAT_VERSION, ComparisonPayload
from app.fits.inputs import open_cohorts, room_of
from app.jobs.handlers import JobContext, Outcome, Save
from app.storage.db import new_id, utcnow
from transl2e.schemas.base import Notice
from transl2e.schemas.comparisons import ComparisonDetails


def run(job: JobContext) -> Save:
    request, settings = ComparisonPayload.model_validate(job.payload).request, job.settings
    job.progress("prepare", 0.0)
    evaluation = evaluate(
        open_cohorts(job.db, settings, request),
        recipe=request,
        protocol=request,
        threads=settings.threads,
        room=room_of(settings),
        progress=job.progress,
    )
    scores = score(evaluation)
    details = ComparisonDetails(
        request=request.model_dump() | {"methods": evaluation.methods},
        n_rows=evaluation.n_rows,
        n_test=round(fmean(len(trial.response.y) for trial in evaluation.trials)),
        methods=scores.methods,
        baseline=scores.baseline,
        alone=scores.alone,
        per_source=scores.per_source if request.per_source else None,
        version=__version__,
        warnings=[Notice(**vars(notice)) for notice in scores.notices],
    )

    def save(session: Session) -> Outcome:
        comparison = orm.Comparison(
            id=new_id("cmp"),
            name=request.name,
            best=scores.best,
            created_at=utcnow(),
            format_version=FORMAT_VERSION,
            details=details.model_dump(),
        )
        session.add(comparison)
        return Outcome(comparison_id=comparison.id)

    return save
