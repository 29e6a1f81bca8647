"""The fit job, which runs in a worker's child process."""

from app.fits.inputs import FitPayload, open_cohorts
from app.jobs.handlers import JobContext, Outcome, Save
from app.models.storage import insert_model
from transl2e.design.plan import make_plan
from transl2e.models.training import train


def run(job: JobContext) -> Save:
    payload = FitPayload.model_validate(job.payload)
    request, settings = payload.request, job.settings
    job.progress("prepare", 0.0)
    model = train(
        make_plan(open_cohorts(job.db, settings, request), request, payload.choice),
        request,
        threads=settings.threads,
        max_cells=settings.max_matrix_cells,
        progress=job.progress,
    )
    return lambda session: Outcome(model_id=insert_model(session, model))
