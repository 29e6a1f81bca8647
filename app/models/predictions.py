"""Answers a prediction request, whichever way its rows come."""

from collections.abc import Sequence

from fastapi import Request
from pydantic import TypeAdapter, ValidationError
from starlette.concurrency import run_in_threadpool

from app.access.roles import Role
from app.datasets.tables import open_table
from app.datasets.upload import Upload, receive
from app.errors import Forbidden, Invalid, Problem
from app.models.cache import served_model
from app.storage.db import Database
from app.web.bodies import parse_json
from app.web.context import context_of, role_of
from app.web.responses import dump_json
from transl2e.core.names import quote
from transl2e.core.notices import Notice
from transl2e.models.prediction.serving import Answer, Served
from transl2e.models.prediction.totals import Aggregate
from transl2e.tables.reader import Expected, read_rows
from transl2e.tables.table import Table

SMALL_BODY = 65_536
"""Bytes that take less time to predict from than to hand over to a thread and back."""
_BOOLEAN = TypeAdapter(bool)


async def predict(request: Request, *, ref: str) -> bytes:
    """A `Prediction`, as JSON."""
    query = request.query_params if request.scope["query_string"] else {}
    level = _level(query["level"]) if "level" in query else None
    explain, flag = (name in query and _flag(name, query[name]) for name in ("explain", "flags"))
    if (estimate := query.get("estimate", "typical")) not in ("typical", "mean"):
        raise Invalid("invalid_request", f"estimate: give typical or mean, not {quote(estimate)}.")
    aggregate = Aggregate.of(query.get("aggregate"), query.get("by"))
    model = await served_model(request, ref)
    asks_more = len(query) > (level is not None)
    if not asks_more and (answer := await _from_small_json(request, model, level)):
        return dump_json(answer)
    context, role = context_of(request), role_of(request)
    upload = await receive(request, context.settings)

    def answer_upload() -> bytes:
        table, notices = _read(context.db, upload, model.expected_for(aggregate), role)
        found = model.predict_table(
            table,
            level,
            notices,
            explain=explain,
            aggregate=aggregate,
            mean=estimate == "mean",
            flag=flag,
        )
        return dump_json(found)

    return await run_in_threadpool(answer_upload)


def _level(text: str) -> float:
    try:
        if 0 < (level := float(text)) < 1:
            return level
    except ValueError:
        pass
    raise Invalid(
        "invalid_request", f"level: give a number between 0 and 1, such as 0.9, not {quote(text)}."
    )


def _flag(name: str, text: str) -> bool:
    try:
        return _BOOLEAN.validate_python(text)
    except ValidationError:
        raise Invalid(
            "invalid_request", f"{name}: give true or false, not {quote(text)}."
        ) from None


async def _from_small_json(request: Request, model: Served, level: float | None) -> Answer | None:
    """The usual request, on the event loop. Any doubt, errors included, is left to the reader."""
    settings = context_of(request).settings
    length = request.headers.get("content-length", "")
    if not length.isdecimal() or int(length) > min(SMALL_BODY, settings.max_upload_bytes):
        return None
    body = await request.body()
    if not body.startswith(b"{"):
        return None
    try:
        content = parse_json(body, max_depth=settings.max_json_depth)
    except Problem:
        return None
    rows = content.get("rows")
    if len(content) != 1 or type(rows) is not list or len(rows) > settings.max_rows:
        return None
    return model.predict_plain(rows, level)


def _read(
    db: Database, upload: Upload, expected: Expected, role: Role
) -> tuple[Table, Sequence[Notice]]:
    envelope = upload.envelope(fields=("rows", "dataset"))
    if envelope is None:
        reading = upload.read(expected=expected)
        return reading.table, reading.warnings
    rows, dataset_id = envelope.get("rows"), envelope.get("dataset")
    if rows is not None and dataset_id is None:
        reading = read_rows(rows, options=upload.options, limits=upload.limits, expected=expected)
        return reading.table, reading.warnings
    if rows is not None or not isinstance(dataset_id, str) or "\x00" in dataset_id:
        raise Invalid(
            "invalid_request", "Send either `rows`, a list of objects, or `dataset`, an id."
        )
    if role is not Role.ADMIN:
        raise Forbidden(
            "admin_required",
            "Predictions for a stored dataset give its rows away, so they need a key with the "
            "admin role. Send the rows, or a file.",
        )
    return open_table(db, dataset_id=dataset_id), ()
