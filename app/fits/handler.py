"""The fit job, which runs in a worker's child process."""

from sqlalchemy.orm import Session

from app.aliases.storage import point_alias
from app.fits.inputs import FitPayload, open_cohorts, room_of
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
        room=room_of(settings),
        progress=job.progress,
    )

    def save(session: Session) -> Outcome:
        model_id = insert_model(session, model, parent_id=payload.parent_id, tags=payload.tags)
        if payload.alias is not None:
            point_alias(session, name=payload.alias, model_id=model_id)
        return Outcome(model_id=model_id)

    return save
