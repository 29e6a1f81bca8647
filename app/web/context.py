"""What a route can ask for."""

from dataclasses import dataclass, field
from typing import Annotated

from fastapi import Depends, Request

from app.access.gate import Gate
from app.access.roles import Role
from app.settings import Settings
from app.storage.db import Database

CONTEXT = "transl2e.context"
ROLE = "transl2e.role"
REVISION = "transl2e.revision"


@dataclass(frozen=True, eq=False)
class Context:
    settings: Settings
    db: Database
    gate: Gate
    _projects: dict[str, "Context"] = field(default_factory=dict)

    def within(self, project: str) -> "Context":
        if project not in self._projects:
            self._projects[project] = Context(self.settings, self.db.within(project), self.gate)
        return self._projects[project]


def context_of(request: Request) -> Context:
    """For the hottest routes, where FastAPI's dependency machinery would be most of the work."""
    context: Context = request.scope[CONTEXT]
    return context


def role_of(request: Request) -> Role:
    role: Role = request.scope[ROLE]
    return role


def revision_of(request: Request) -> int:
    """What was cached under another revision may be stale: see `app.storage.revision`."""
    revision: int = request.scope[REVISION]
    return revision


def in_outage(request: Request) -> bool:
    """For a route marked `despite_outage`: whether the database failed to answer just now."""
    return request.scope[REVISION] is None


# These are coroutines because FastAPI sends a plain function to a thread.
async def _database(request: Request) -> Database:
    return context_of(request).db


async def _settings(request: Request) -> Settings:
    return context_of(request).settings


DatabaseDep = Annotated[Database, Depends(_database)]
SettingsDep = Annotated[Settings, Depends(_settings)]
