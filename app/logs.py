"""One JSON object a line on standard error, with the request or job it belongs to.

An exception's or a warning's text can quote a cell, a key or an SQL parameter. So only its type
and its place in the code are logged, never what it says.
"""

import logging
import sys
import threading
import traceback
import warnings
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any, TextIO

import orjson

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
job_id: ContextVar[str | None] = ContextVar("job_id", default=None)

log = logging.getLogger("transl2e")


def fields(**values: object) -> dict[str, Any]:
    """For `log.info("…", extra=fields(status=200))`."""
    return {"fields": values}


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line: dict[str, Any] = {
            "time": datetime.fromtimestamp(record.created, UTC),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": _message(record),
            "pid": record.process,
        }
        if request := request_id.get():
            line["request_id"] = request
        if job := job_id.get():
            line["job_id"] = job
        line.update(getattr(record, "fields", ()))
        if record.exc_info and record.exc_info[1]:
            line["exceptions"] = _describe(record.exc_info[1])
        return orjson.dumps(line, default=str, option=orjson.OPT_UTC_Z).decode()


def configure_logging(level: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter())
    # Libraries stay at warnings whatever the level: their debug output holds headers and rows.
    floor = max(logging.WARNING, logging.getLevelNamesMapping()[level.upper()])
    logging.basicConfig(level=floor, handlers=[handler], force=True)
    log.setLevel(level.upper())
    # The multipart parser quotes the bytes that it stumbles on, and the caller is told anyway.
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)
    warnings.showwarning = _log_warning
    threading.excepthook = lambda crash: log.error("a thread crashed", exc_info=crash.exc_value)


def _message(record: logging.LogRecord) -> str:
    if record.name == log.name:
        return record.getMessage()
    # A library's arguments, and the lines after its first, are where it quotes data.
    return str(record.msg).strip().partition("\n")[0]


def _describe(error: BaseException) -> list[dict[str, Any]]:
    chain: list[BaseException] = []
    cause: BaseException | None = error
    while cause is not None and cause not in chain:
        chain.append(cause)
        cause = cause.__cause__ or cause.__context__
    return [
        {
            "type": f"{type(each).__module__}.{type(each).__qualname__}",
            "code": getattr(each, "sqlstate", None) or getattr(each, "sqlite_errorname", None),
            "stack": [
                f"{frame.f_code.co_filename}:{line} in {frame.f_code.co_name}"
                for frame, line in traceback.walk_tb(each.__traceback__)
            ],
        }
        for each in chain
    ]


def _log_warning(
    message: Warning | str,
    category: type[Warning],
    filename: str,
    lineno: int,
    file: TextIO | None = None,
    line: str | None = None,
) -> None:
    log.warning(
        "python warning", extra=fields(category=category.__name__, at=f"{filename}:{lineno}")
    )
