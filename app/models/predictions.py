"""Answers a prediction request, whichever way its rows come."""

from collections.abc import Mapping

from fastapi import Request, Response
from pydantic import TypeAdapter, ValidationError
from starlette.concurrency import run_in_threadpool

from app.access.roles import Role
from app.datasets.tables import open_table
from app.datasets.upload import Upload, receive
from app.errors import Forbidden, Invalid, Problem
from app.models.cache import served_model
from app.models.handback import columns_of, hand_back
from app.models.service import get_model
from app.storage.db import Database
from app.web.bodies import parse_json
from app.web.context import context_of, role_of
from app.web.responses import dump_json
from transl2e.core.names import quote
from transl2e.models.prediction.chances import read_times
from transl2e.models.prediction.serving import Answer, Served
from transl2e.models.prediction.totals import Aggregate
from transl2e.tables.options import Detected
from transl2e.tables.reader import Expected, Reading, read_rows

SMALL_BODY = 65_536
"""Bytes that take less time to predict from than to hand over to a thread and back."""
_BOOLEAN = TypeAdapter(bool)


async def predict(request: Request, *, ref: str) -> Response:
    query = request.query_params if request.scope["query_string"] else {}
    level = _level(query["level"]) if "level" in query else None
    explain, flag = (name in query and _flag(name, query[name]) for name in ("explain", "flags"))
    mean = _choice(query, "estimate", "typical", "mean")
    as_file, comma = (
        _choice(query, "output", "json", "file"),
        _choice(query, "output_decimal", ".", ","),
    )
    times = read_times(request.query_params.getlist("times")) if "times" in query else []
    aggregate = Aggregate.of(query.get("aggregate"), query.get("by"))
    if as_file and (aggregate or explain):
        raise Invalid("invalid_request", "output: `file` takes neither `aggregate` nor `explain`.")
    model = await served_model(request, ref)
    asks_more = len(query) > (level is not None)
    if not asks_more and (answer := await _from_small_json(request, model, level)):
        return Response(dump_json(answer), media_type="application/json")
    context, role = context_of(request), role_of(request)
    upload = await receive(request, context.settings)

    def answer_upload() -> Response:
        reading = read_sent(context.db, upload, model.expected_for(aggregate), role, keep=as_file)
        found = model.predict_table(
            reading.table,
            level,
            reading.warnings,
            explain=explain,
            aggregate=aggregate,
            mean=mean,
            flag=flag or as_file,
            times=times,
        )
        if not as_file:
            return Response(dump_json(found), media_type="application/json")
        columns = columns_of(get_model(context.db, ref=model.id), found, level)
        return hand_back(reading.written, columns, "," if comma else ".", upload.limits)

    return await run_in_threadpool(answer_upload)


def _choice(query: Mapping[str, str], name: str, default: str, other: str) -> bool:
    """Whether it is the `other`."""
    if (given := query.get(name, default)) not in (default, other):
        raise Invalid("invalid_request", f"{name}: give {default} or {other}, not {quote(given)}.")
    return given == other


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


def read_sent(
    db: Database, upload: Upload, expected: Expected, role: Role, *, keep: bool = False
) -> Reading:
    """Rows as JSON, as a file, or as the id of a dataset."""
    envelope = upload.envelope(fields=("rows", "dataset"))
    if envelope is None:
        return upload.read(expected=expected, keep=keep)
    rows, dataset_id = envelope.get("rows"), envelope.get("dataset")
    if rows is not None and dataset_id is None:
        options, limits = upload.options, upload.limits
        return read_rows(rows, options=options, limits=limits, expected=expected, keep=keep)
    if rows is not None or not isinstance(dataset_id, str) or "\x00" in dataset_id:
        raise Invalid(
            "invalid_request", "Send either `rows`, a list of objects, or `dataset`, an id."
        )
    if role is not Role.ADMIN:
        raise Forbidden(
            "admin_required",
            "An answer about a stored dataset gives its rows away, so it needs a key with the "
            "admin role. Send the rows, or a file.",
        )
    return Reading(open_table(db, dataset_id=dataset_id), Detected(format="json"))
