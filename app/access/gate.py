"""Decides from a request's headers alone whether it may go on, in which role and project."""

import asyncio
from collections.abc import Iterable

from app.access import hosts
from app.access.keys import Keyring, hash_secret, load_keyring
from app.access.roles import Grant, Role
from app.errors import Unauthorized
from app.settings import Settings
from app.storage.db import Database
from app.storage.outages import as_outage, promptly
from app.storage.revision import Revision
from transl2e.schemas.access import DEFAULT_PROJECT

RawHeaders = Iterable[tuple[bytes, bytes]]


class Gate:
    def __init__(
        self, settings: Settings, db: Database, revision: Revision, *, only_key: str | None = None
    ) -> None:
        """With `only_key`, that key is the admin's of `db`'s project, and no stored key counts."""
        self._settings = settings
        self._db = db
        self._revision = revision
        self._owner = Grant(Role.ADMIN, db.project or DEFAULT_PROJECT)
        self._private = Keyring(True, {hash_secret(only_key): self._owner}) if only_key else None
        self._loaded: tuple[int, Keyring] | None = None

    async def admit(self, headers: RawHeaders) -> tuple[Grant, int]:
        """What the caller may do, and the cache revision that the request is served at."""
        revision = await self._revision.read()
        return self._grant(await self._keyring(revision), headers), revision

    async def admit_despite_outage(self, headers: RawHeaders) -> tuple[Grant, int | None]:
        """In an outage it goes by the keys as they were last read, and there is no revision."""
        try:
            return await promptly(self.admit(headers))
        except Exception as error:
            keyring = self._private or (self._loaded[1] if self._loaded else None)
            if keyring is None or not as_outage(error):
                raise
        return self._grant(keyring, headers), None

    async def refresh(self) -> Keyring | None:
        """The keys as they are now, or None in an outage."""
        try:
            return await self._keyring(await self._revision.read())
        except Exception as error:
            if as_outage(error):
                return None
            raise

    async def screen(self, headers: RawHeaders) -> None:
        """The check on every request, which must let a probe in while the database is down."""
        if self._loaded and self._loaded[1].locked:
            return
        host, origin, _ = _pick(headers)
        refusal = hosts.refusal(self._settings, host=host, origin=origin)
        if refusal and (keyring := await self.refresh()) and not keyring.locked:
            raise refusal

    def _grant(self, keyring: Keyring, headers: RawHeaders) -> Grant:
        host, origin, authorization = _pick(headers)
        if not keyring.locked:
            if refusal := hosts.refusal(self._settings, host=host, origin=origin):
                raise refusal
            return self._owner
        scheme, _, secret = (authorization or "").partition(" ")
        if scheme.lower() != "bearer" or not secret.strip():
            raise _unauthorized("missing_key", "Send an API key as `Authorization: Bearer KEY`.")
        grant = keyring.grants.get(hash_secret(secret.strip()))
        if grant is None:
            raise _unauthorized("invalid_key", "The API key is unknown or has been revoked.")
        return grant

    async def _keyring(self, revision: int) -> Keyring:
        if self._private:
            return self._private
        if self._loaded is None or self._loaded[0] != revision:
            self._loaded = revision, await asyncio.to_thread(self._load)
        return self._loaded[1]

    def _load(self) -> Keyring:
        with self._db.read() as session:
            return load_keyring(session)


def _pick(headers: RawHeaders) -> tuple[str | None, str | None, str | None]:
    host = origin = authorization = None
    for name, value in headers:
        if name == b"host":
            host = value.decode("latin-1")
        elif name == b"origin":
            origin = value.decode("latin-1")
        elif name == b"authorization":
            authorization = value.decode("latin-1")
    return host, origin, authorization


def _unauthorized(code: str, detail: str) -> Unauthorized:
    return Unauthorized(code, detail, headers={"WWW-Authenticate": "Bearer"})
