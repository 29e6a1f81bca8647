"""The whole service, run for the length of one command by someone who holds the database."""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING

from app.access.roles import check_project
from app.jobs.child import Child
from app.logs import configure_logging
from app.settings import Settings, load_settings

if TYPE_CHECKING:
    from fastapi import APIRouter, FastAPI
    from starlette.types import ASGIApp, Receive, Scope, Send

_FIRST = "datasets", "fits"


@dataclass(frozen=True)
class PrivateService:
    url: str
    key: str = field(repr=False)


@contextmanager
def private_service(
    settings: Settings | None = None,
    *,
    project: str | None = None,
    workers: int = 1,
    routes: Sequence[str] = (),
) -> Iterator[PrivateService]:
    """Serves on a free loopback port, to a key that is never stored, whatever keys exist.

    It is safe beside a running server. Its worker takes only the jobs submitted here, which the
    server's workers may also take, and any that are unfinished at the end are cancelled. It has
    the routes of models, of aliases, of the features in `routes`, and with `workers` those of fits.
    """
    if project is not None:
        check_project(project)
    settings = settings or load_settings()
    # A command's terminal is for its own output, unless more was asked for.
    level = settings.log_level if "log_level" in settings.model_fields_set else "error"
    settings = settings.model_copy(
        update={"workers": workers, "log_level": level, "shutdown_seconds": 0}
    )
    if not logging.getLogger().handlers:
        configure_logging(level)
    with ExitStack() as stack:
        # The fit's process does its own imports on another core, while this one does the API's.
        if child := Child.for_one_command(settings) if workers else None:
            stack.callback(child.kill)
        features = ["models", "aliases", *["jobs"] * bool(child), *routes]
        yield stack.enter_context(_serving(settings, child, project, features))


def _routers(features: Sequence[str]) -> Sequence["APIRouter"]:
    return [import_module(f"app.{name}.routes").router for name in features]


def _adding_later(app: "ASGIApp", service: "FastAPI", features: list[str]) -> "ASGIApp":
    """The routes that a fit does not need in order to start are built while it runs."""
    from app.assembly import add_routes

    async def serve(scope: "Scope", receive: "Receive", send: "Send") -> None:
        if features and scope["type"] == "http" and scope["path"][len("/v1/") :] not in _FIRST:
            add_routes(service, _routers(features))
            features.clear()
        await app(scope, receive, send)

    return serve


@contextmanager
def _serving(
    settings: Settings, child: Child | None, project: str | None, features: list[str]
) -> Iterator[PrivateService]:
    from app.access.keys import new_secret
    from app.assembly import assemble
    from app.commands.server import BriefServer, listen, url_of
    from app.jobs import transitions
    from app.jobs.events import Listener
    from app.jobs.orm import Job
    from app.jobs.worker import Worker
    from app.storage.db import new_id
    from app.storage.migrations import open_database

    key, origin = new_secret(), new_id("private")
    with (
        open_database(settings, origin=origin) as db,
        listen("127.0.0.1", 0) as sock,
        Listener(db) as listener,
        Worker(settings, db, listener, child) as worker,
    ):
        own = db if project is None else db.within(project)
        app = assemble(settings, own, listener, _routers(_FIRST if child else ()), only_key=key)
        app.add_middleware(_adding_later, app, features)
        server = BriefServer(app, worker, settings)
        service = PrivateService(url_of(sock), key)
        thread = threading.Thread(target=server.run, args=([sock],), daemon=True)
        thread.start()
        try:
            yield service
        finally:
            server.should_exit = True
            thread.join()
            if child:
                with db.write() as session:
                    transitions.cancel(session, Job.origin == origin)
