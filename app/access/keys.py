"""Makes, lists and revokes API keys."""

import hashlib
import secrets
from dataclasses import dataclass

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.access.orm import ApiKey
from app.access.roles import Grant, Role, check_project
from app.errors import Conflict, Invalid, NotFound
from app.storage.db import new_id, utcnow
from app.storage.revision import invalidate_caches
from transl2e.schemas.access import DEFAULT_PROJECT

ENVIRONMENT_KEY = "TRANSL2E_API_KEY"


@dataclass(frozen=True)
class Keyring:
    locked: bool
    """Whether a key has ever been made."""
    grants: dict[str, Grant]
    """By hash, for the keys still in force."""


def new_secret() -> str:
    return f"tl2e_{secrets.token_urlsafe(32)}"


def hash_secret(secret: str) -> str:
    # A key is 256 random bits, so a slow password hash would cost every request and add nothing.
    return hashlib.sha256(secret.encode()).hexdigest()


def create_key(
    session: Session, *, name: str, role: Role, project: str = DEFAULT_PROJECT
) -> tuple[ApiKey, str]:
    """The record and the key itself, which cannot be recovered later."""
    if not name.isprintable() or len(name) > 200 or name == ENVIRONMENT_KEY:
        raise Invalid(
            "invalid_key_name",
            f"A key's name is at most 200 printable characters, and not {ENVIRONMENT_KEY}.",
        )
    check_project(project)
    secret = new_secret()
    invalidate_caches(session)
    return _add(session, name=name, grant=Grant(role, project), secret=secret), secret


def adopt_environment_key(session: Session, *, secret: str) -> None:
    """Makes the variable's value an admin key, in place of its earlier value.

    A value that has been revoked stays revoked.
    """
    # This comes first because its row lock makes processes that start together take turns.
    invalidate_caches(session)
    if session.scalar(select(ApiKey.id).where(ApiKey.sha256 == hash_secret(secret))):
        return
    session.execute(
        delete(ApiKey).where(ApiKey.name == ENVIRONMENT_KEY, ApiKey.revoked_at.is_(None))
    )
    _add(session, name=ENVIRONMENT_KEY, grant=Grant(Role.ADMIN, DEFAULT_PROJECT), secret=secret)


def list_keys(session: Session) -> list[ApiKey]:
    return list(session.scalars(select(ApiKey).order_by(ApiKey.created_at, ApiKey.id)))


def revoke_key(session: Session, *, reference: str) -> ApiKey:
    """`reference` is the key's id, its name, or the key itself."""
    digest = hash_secret(reference) if reference.isprintable() else None
    matches = [k for k in list_keys(session) if reference in (k.id, k.name) or k.sha256 == digest]
    if not matches:
        raise NotFound("key_not_found", "There is no such key. See `transl2e keys list`.")
    key, *others = [k for k in matches if k.revoked_at is None] or matches[:1]
    if others:
        raise Conflict("ambiguous_key", "Several keys have that name. Give the id of one.")
    key.revoked_at = key.revoked_at or utcnow()
    invalidate_caches(session)
    return key


def load_keyring(session: Session) -> Keyring:
    keys = list_keys(session)
    grants = {k.sha256: Grant(Role(k.role), k.project) for k in keys if k.revoked_at is None}
    return Keyring(bool(keys), grants)


def _add(session: Session, *, name: str, grant: Grant, secret: str) -> ApiKey:
    key = ApiKey(
        id=new_id("key"),
        name=name,
        role=grant.role.value,
        project=grant.project,
        sha256=hash_secret(secret),
    )
    session.add(key)
    session.flush()
    return key
