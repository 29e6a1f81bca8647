"""An alias in the database. A fit's process needs this, and none of the web code."""

from importlib import import_module

from sqlalchemy.orm import Session

from app.models import orm
from app.storage.db import database_of, utcnow
from app.storage.revision import invalidate_caches
from transl2e.schemas.models import Alias


def point_alias(session: Session, *, name: str, model_id: str) -> Alias:
    dialect = "postgresql" if database_of(session).postgres else "sqlite"
    insert = import_module(f"sqlalchemy.dialects.{dialect}").insert
    alias = Alias(name=name, model_id=model_id, updated_at=utcnow())
    session.execute(
        insert(orm.Alias)
        .values(alias.model_dump())
        .on_conflict_do_update(
            index_elements=orm.Alias.__table__.primary_key, set_=alias.model_dump(exclude={"name"})
        )
    )
    invalidate_caches(session)
    return alias
