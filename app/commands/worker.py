import signal
from queue import SimpleQueue
from typing import Annotated

import typer

from app.jobs.signals import STOP_SIGNALS, exit_on_stop_signal


def worker(
    workers: Annotated[
        int | None,
        typer.Option(
            min=1, max=256, help="How many fits run at once.", show_default="TRANSL2E_WORKERS, or 1"
        ),
    ] = None,
) -> None:
    """Run fit workers alone, on the database that an API uses."""
    exit_on_stop_signal()

    from app.jobs.callbacks.courier import delivering_callbacks
    from app.jobs.events import Listener
    from app.jobs.worker import Worker
    from app.logs import configure_logging, log
    from app.settings import load_settings
    from app.storage.migrations import open_database

    settings = load_settings()
    settings = settings.model_copy(update={"workers": workers or settings.workers or 1})
    configure_logging(settings.log_level)
    with open_database(settings) as db, Listener(db) as listener:
        # Unlike an Event, this queue may be used from a signal handler.
        signals: SimpleQueue[int] = SimpleQueue()
        for each in STOP_SIGNALS:
            signal.signal(each, lambda number, _: signals.put(number))
        with delivering_callbacks(settings, db, listener), Worker(settings, db, listener):
            signals.get()
    log.info("stopped")
