"""Runs the API under uvicorn, with its workers beside it."""

import asyncio
import gc
import socket
import sys
from types import FrameType

import uvicorn
from fastapi import FastAPI

from app.access.hosts import is_loopback
from app.access.keys import adopt_environment_key, hash_secret, load_keyring
from app.errors import Forbidden, Unavailable
from app.jobs.events import Listener
from app.jobs.worker import Worker
from app.logs import fields, log
from app.settings import Settings
from app.storage.db import Database
from app.storage.migrations import open_database

_SHORT_KEY = 20


class Server(uvicorn.Server):
    def __init__(self, app: FastAPI, worker: Worker, settings: Settings) -> None:
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            ws="none",
            # Longer than clients and proxies keep theirs, or they would reuse one as it closes.
            timeout_keep_alive=75,
            timeout_graceful_shutdown=round(settings.shutdown_seconds) + 2,
        )
        super().__init__(config)
        self._app = app
        self._worker = worker

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        # uvicorn's own raises the signal again at the end, before jobs have been handed back.
        self.force_exit = self.should_exit
        self.should_exit = True

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._worker.stop()
        self._app.state.waiters.release()
        await super().shutdown(sockets)


class BriefServer(Server):
    """For one client, which has left before it stops: uvicorn's pauses would only delay it."""

    async def main_loop(self) -> None:
        while not self.should_exit:
            await asyncio.sleep(0.01)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        if self.server_state.tasks:
            return await super().shutdown(sockets)
        self._worker.stop()
        for server in self.servers:
            server.close()
        await self.lifespan.shutdown()


def serve(settings: Settings, *, host: str, port: int) -> None:
    """Returns after SIGTERM or Ctrl-C, once running jobs have finished or been handed back."""
    from app.main import create_app

    with open_database(settings) as db:
        locked = _set_up_keys(settings, db)
        if not (locked or is_loopback(host) or settings.allow_unauthenticated):
            raise Forbidden(
                "no_key",
                f"There is no API key, so listening on {host} would open the service to anyone. "
                "Make one with `transl2e keys create` or TRANSL2E_API_KEY, "
                "or pass --allow-unauthenticated.",
            )
        with listen(host, port) as sock, Listener(db) as listener:
            app = create_app(settings, db, listener)
            # Otherwise each full collection walks every imported module, in some request's time.
            gc.freeze()
            with Worker(settings, db, listener) as worker:
                _announce(url_of(sock), settings, locked=locked)
                Server(app, worker, settings).run([sock])
    log.info("stopped")


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise Unavailable(
            "cannot_listen",
            f"Cannot listen on {host}:{port}: {str(error.strerror).partition(' (')[0]}. "
            "Choose another --host or --port.",
        ) from None


def url_of(sock: socket.socket) -> str:
    host, port = sock.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _announce(url: str, settings: Settings, *, locked: bool) -> None:
    # A browser cannot open the address that stands for every interface.
    page = url.replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//[::1]:") + "/"
    started = fields(url=url, page=page, workers=settings.workers, keys_required=locked)
    log.info("listening", extra=started)
    # Whatever collects a service's output expects JSON alone.
    if sys.stdout is not None and sys.stdout.isatty():
        print(f"Open {page} in a browser. Ctrl-C stops the service.", flush=True)


def _set_up_keys(settings: Settings, db: Database) -> bool:
    """Whether the service needs a key."""
    if settings.api_key is not None:
        secret = settings.api_key.get_secret_value()
        if len(secret) < _SHORT_KEY:
            log.warning("TRANSL2E_API_KEY is short enough to guess; use `openssl rand -hex 32`")
        with db.read() as session:
            stored = hash_secret(secret) in load_keyring(session).grants
        # A restart then needs no write, so it works on a full disk.
        if not stored:
            with db.write() as session:
                adopt_environment_key(session, secret=secret)
    with db.read() as session:
        return load_keyring(session).locked
