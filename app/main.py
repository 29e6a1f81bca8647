"""The whole API."""

from fastapi import FastAPI

from app.aliases import routes as aliases
from app.assembly import assemble
from app.comparisons import routes as comparisons
from app.datasets import routes as datasets
from app.evaluations import routes as evaluations
from app.fits import routes as fits
from app.inference import routes as inference
from app.jobs import routes as jobs
from app.jobs.events import Listener
from app.models import routes as models
from app.pages import routes as pages
from app.reports import routes as reports
from app.settings import Settings
from app.storage.db import Database
from app.summaries import routes as summaries
from app.web import docs, routes as operations

# Routes are tried in this order, so those called most come first.
ROUTERS = (
    operations.router,
    models.router,
    datasets.router,
    fits.router,
    comparisons.router,
    evaluations.router,
    jobs.router,
    aliases.router,
    summaries.router,
    inference.router,
    reports.router,
    docs.router,
    pages.router,
)


def create_app(
    settings: Settings, db: Database, listener: Listener, *, only_key: str | None = None
) -> FastAPI:
    """The API on a migrated database: see `app.storage.migrations.open_database`."""
    return assemble(settings, db, listener, ROUTERS, only_key=only_key)
