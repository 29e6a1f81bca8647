"""The fit job, which runs in a worker's child process."""

from collections.abc import Iterator

from sqlalchemy.orm import Session, configure_mappers

from app.aliases.storage import point_alias
from app.fits.inputs import FitPayload, open_cohorts, room_of
from app.jobs.allocator import give_back
from app.jobs.handlers import JobContext, Outcome, Save
from app.models.storage import insert_model
from transl2e.design.plan import make_plan
from transl2e.engine.fit import preload
from transl2e.models.training import train
from transl2e.schemas.models import Effects, ModelDetails, Quality, Selection

_MANY_ROWS = 250_000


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
    plan = make_plan(open_cohorts(job.db, settings, request), request, payload.choice)
    large = plan.auto and sum(map(len, plan.parts)) > _MANY_ROWS

    def progress(stage: str, done: float) -> None:
        if large:
            # Its stages free arrays of one size, and then need those of another.
            give_back()
        job.progress(stage, done)

    room = room_of(settings)
    model = train(plan, request, threads=settings.threads, room=room, progress=progress)

    def save(session: Session) -> Outcome:
        model_id = insert_model(session, model, parent_id=payload.parent_id, tags=payload.tags)
        if payload.alias is not None:
            point_alias(session, name=payload.alias, model_id=model_id)
        return Outcome(model_id=model_id)

    return save
