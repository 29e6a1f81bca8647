"""Connects a command to the service at a URL, or to a private one on the configured database."""

import gc
import signal
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

import typer

from app.errors import Forbidden, Problem
from transl2e.client.errors import ClientError

if TYPE_CHECKING:
    from app.settings import Settings
    from transl2e.client.calls import Client

_INTERRUPTED = 130


@contextmanager
def connect(
    url: str | None = None,
    api_key: str | None = None,
    project: str | None = None,
    *,
    workers: int = 1,
    routes: Sequence[str] = (),
    settings: "Settings | None" = None,
) -> Iterator["Client"]:
    """A client whose failures end the command as a `Problem`, which prints as one line."""
    # Being killed then cleans up as Ctrl-C does, and leaves no job behind.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Imports make little garbage, and looking for it takes a sixth of their time.
    gc.disable()
    try:
        with ExitStack() as stack:
            if private := not url:
                from app.commands.private_service import private_service

                service = stack.enter_context(
                    private_service(settings, project=project, workers=workers, routes=routes)
                )
                url, api_key = service.url, service.key
            from transl2e.client.calls import Client

            gc.freeze()
            gc.enable()
            client = stack.enter_context(Client(url, api_key))
            if project is not None and not private and (own := client.caller().project) != project:
                raise Forbidden(
                    "other_project",
                    f"The key is for the project {own!r}, and not for {project!r}. Give one of "
                    "that project with --api-key.",
                )
            yield client
    except ClientError as error:
        advice = " Use --api-key or TRANSL2E_API_KEY." if error.code == "missing_key" else ""
        raise Problem(error.code, error.detail + advice) from error
    except KeyboardInterrupt:
        typer.echo("Cancelled.", err=True)
        raise typer.Exit(_INTERRUPTED) from None
    finally:
        gc.enable()
        signal.signal(signal.SIGTERM, before)
