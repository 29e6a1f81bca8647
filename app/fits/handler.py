"""The fit job, which runs in a worker's child process."""

from collections.abc import Iterator

from sqlalchemy.orm import Session, configure_mappers

from app.aliases.storage import point_alias
from app.fits.inputs import FitPayload, open_cohorts, room_of
from app.jobs.handlers import JobContext, Outcome, Save
from app.models.storage import insert_model
from transl2e.design.plan import make_plan
from transl2e.engine.fit import preload
from transl2e.models.training import train
from transl2e.schemas.models import Effects, ModelDetails, Quality, Selection


def preparing() -> Iterator[None]:
    """What a process's first fit would have to do, in steps that may be left when it comes."""
    yield
    configure_mappers()
    for shape in FitPayload, ModelDetails, Selection, Quality, Effects:
        shape.model_rebuild()
    yield
    yield from preload()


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
