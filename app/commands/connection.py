"""Connects a command to the service at a URL, or to a private one on the configured database."""

import gc
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

import typer

from app.errors import Problem
from transl2e.client.errors import ClientError

if TYPE_CHECKING:
    from app.settings import Settings
    from transl2e.client.calls import Client

_INTERRUPTED = 130


@contextmanager
def connect(
    url: str | None = None,
    api_key: str | None = None,
    *,
    workers: int = 1,
    settings: "Settings | None" = None,
) -> Iterator["Client"]:
    """A client whose failures end the command as a `Problem`, which prints as one line."""
    # Being killed then cleans up as Ctrl-C does, and leaves no job behind.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Imports make little garbage, and looking for it takes a sixth of their time.
    gc.disable()
    try:
        with ExitStack() as stack:
            if not url:
                from app.commands.private_service import private_service

                service = stack.enter_context(private_service(settings, workers=workers))
                url, api_key = service.url, service.key
            from transl2e.client.calls import Client

            gc.freeze()
            gc.enable()
            yield stack.enter_context(Client(url, api_key))
    except ClientError as error:
        advice = " Use --api-key or TRANSL2E_API_KEY." if error.code == "missing_key" else ""
        raise Problem(error.code, error.detail + advice) from error
    except KeyboardInterrupt:
        typer.echo("Cancelled.", err=True)
        raise typer.Exit(_INTERRUPTED) from None
    finally:
        gc.enable()
        signal.signal(signal.SIGTERM, before)
