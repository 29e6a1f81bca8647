"""The one place where projects are kept apart.

A table with the mixin `Owned` has a project for each row. In a session of `db.within(project)`,
every statement meets that project's rows alone, and every row that is inserted becomes its own. A
route's `db` is always within its key's project, and a job's within the job's.

This holds for whatever goes through the session, and not for SQL text or `session.connection()`.
"""

from typing import Any

from sqlalchemy import Text, event
from sqlalchemy.orm import Mapped, ORMExecuteState, Session, mapped_column, with_loader_criteria

from transl2e.schemas.access import DEFAULT_PROJECT

PROJECT = "transl2e_project"
"""The execution option under which a connection has its project."""


def _project_of(context: Any) -> str:
    return str(context.execution_options.get(PROJECT) or DEFAULT_PROJECT)


def project_column(*, primary_key: bool = False) -> Mapped[str]:
    return mapped_column(
        Text, primary_key=primary_key, default=_project_of, server_default=DEFAULT_PROJECT
    )


class Owned:
    """For a table that is keyed by a name, redeclare `project` as part of the primary key."""

    project: Mapped[str] = project_column()


class ProjectSession(Session):
    pass


@event.listens_for(ProjectSession, "do_orm_execute")
def _confine(state: ORMExecuteState) -> None:
    project = state.session.info["db"].project
    if project is not None and (state.is_select or state.is_update or state.is_delete):
        own = with_loader_criteria(
            Owned,
            lambda row: row.project == project,
            include_aliases=True,
            propagate_to_loaders=False,
        )
        state.statement = state.statement.options(own)
