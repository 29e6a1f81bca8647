"""Setting, reading and deleting aliases."""

import re

from sqlalchemy import delete, select

from app.aliases.storage import point_alias
from app.errors import Invalid, NotFound
from app.models import orm
from app.models.service import find_model
from app.storage.db import Database, changed
from app.storage.revision import invalidate_caches
from app.web.paging import Paging, fetch_page
from transl2e.core.names import quote
from transl2e.schemas.base import Page
from transl2e.schemas.models import Alias

# An alias in the shape of an id could take over another model's traffic.
_NAME = re.compile(r"(?!model_[0-9a-f]{28}$)[A-Za-z0-9][A-Za-z0-9._-]{0,99}")


def check_alias(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise Invalid(
            "invalid_alias",
            f"{quote(name)} cannot be an alias. Use up to 100 letters, digits, dots, hyphens and "
            "underscores that begin with a letter or digit and do not look like a model's id.",
        )


def set_alias(db: Database, *, name: str, ref: str) -> Alias:
    check_alias(name)
    with db.write() as session:
        return point_alias(session, name=name, model_id=find_model(session, ref=ref, lock=True).id)


def get_alias(db: Database, *, name: str) -> Alias:
    with db.read() as session:
        if alias := session.scalar(select(orm.Alias).where(orm.Alias.name == name)):
            return Alias.model_validate(alias, from_attributes=True)
    raise _unknown(name)


def list_aliases(db: Database, *, paging: Paging) -> Page[Alias]:
    query = select(orm.Alias).order_by(orm.Alias.updated_at.desc(), orm.Alias.name)
    with db.read() as session:
        aliases, total = fetch_page(session, query, paging)
        items = [Alias.model_validate(alias, from_attributes=True) for alias in aliases]
    return Page[Alias](items=items, total=total)


def delete_alias(db: Database, *, name: str) -> None:
    with db.write() as session:
        query = delete(orm.Alias).where(orm.Alias.name == name)
        if not changed(session, query):
            raise _unknown(name)
        invalidate_caches(session)


def _unknown(name: str) -> NotFound:
    return NotFound("alias_not_found", f"There is no alias {quote(name)}. See GET /v1/aliases.")
