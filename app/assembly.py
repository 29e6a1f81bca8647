"""Builds the API from its features' routers."""

from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager

from fastapi import APIRouter, FastAPI
from prometheus_client import CollectorRegistry, ProcessCollector

from app import __version__
from app.access.gate import Gate
from app.evaluations.metrics import alias_metrics
from app.jobs.callbacks.courier import delivering_callbacks
from app.jobs.events import Listener
from app.jobs.metrics import JobMetrics
from app.jobs.waiting import Waiters
from app.settings import Settings
from app.storage.db import Database
from app.storage.revision import watch_revision
from app.web.context import Context
from app.web.observer import Observer
from app.web.openapi import describe_api
from app.web.prefix import Prefix
from app.web.problems import handle_problems
from app.web.routing import Route
from app.web.uploads import Turns


def assemble(
    settings: Settings,
    db: Database,
    listener: Listener,
    routers: Iterable[APIRouter],
    *,
    only_key: str | None,
) -> FastAPI:
    revision = watch_revision(db)
    gate = Gate(settings, db, revision, only_key=only_key)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        # So that the keys are known even if an outage comes before the first request.
        await gate.refresh()
        with delivering_callbacks(settings, db, listener):
            yield
        await revision.close()

    app = FastAPI(
        title="TransL2E",
        version=__version__,
        lifespan=lifespan,
        servers=[{"url": settings.root_path}] if settings.root_path else None,
        docs_url=None,
        redoc_url=None,
        # It would export exceptions' messages and rejected inputs, which hold users' data.
        telemetry={"logs": False},
    )
    app.state.waiters = Waiters(listener)
    app.state.metrics = registry = CollectorRegistry()
    app.state.job_metrics = JobMetrics(db, alias_metrics)
    ProcessCollector(registry=registry)

    app.add_middleware(Turns)
    if settings.root_path:
        app.add_middleware(Prefix, root_path=settings.root_path)
    app.add_middleware(Observer, context=Context(settings, db, gate), registry=registry)
    handle_problems(app)
    add_routes(app, routers)
    describe_api(app)
    return app


def add_routes(app: FastAPI, routers: Iterable[APIRouter]) -> None:
    # One flat list is matched in a fraction of the time that included routers take.
    for route in (route for router in routers for route in router.routes):
        if not isinstance(route, Route):
            raise TypeError(f"{route} would skip the access check: use make_router")
        app.router.routes.append(route)
