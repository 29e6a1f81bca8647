"""Takes a table out of a request: a form's `file`, the raw body, or JSON rows."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fastapi import Request
from pydantic import ValidationError
from starlette.concurrency import run_in_threadpool

from app.errors import Invalid
from app.settings import MIB, Settings
from app.web.problems import invalid_request
from app.web.uploads import receive_upload
from transl2e.core.names import quote
from transl2e.tables.formats.detection import refuse_other_formats
from transl2e.tables.formats.json.parsing import Parsed, parse
from transl2e.tables.formats.text.charsets import to_utf8
from transl2e.tables.options import Detected, Limits, ReadOptions
from transl2e.tables.reader import Expected, How, Reading, read_parsed, read_table

_REPEATABLE = ("missing_value", "column_type")
_BINARY = {"type": "string", "format": "binary"}


def _option_schema(schema: dict[str, Any]) -> dict[str, Any]:
    """An option is given or left out, and is never null."""
    given: dict[str, Any] = schema.get("anyOf", [schema])[0]
    return {key: value for key, value in given.items() if key not in ("default", "title")}


OPENAPI_PARAMETERS = [
    {
        "name": name,
        "in": "query",
        "required": False,
        "description": schema["description"],
        "schema": _option_schema(schema),
    }
    for name, schema in ReadOptions.model_json_schema()["properties"].items()
]


def openapi_body(json_schema: dict[str, Any]) -> dict[str, Any]:
    form = {"type": "object", "properties": {"file": _BINARY}, "required": ["file"]}
    content = {
        "application/json": {"schema": json_schema},
        "multipart/form-data": {"schema": form},
        "application/octet-stream": {"schema": _BINARY},
    }
    return {"required": True, "content": content}


def limits_of(settings: Settings) -> Limits:
    return Limits(
        settings.max_upload_bytes, settings.max_rows, settings.max_columns, settings.max_json_depth
    )


@dataclass(frozen=True)
class Upload:
    data: bytes
    sha256: str
    media_type: str
    name: str | None
    """As the request gives it, or else the file's."""
    options: ReadOptions
    limits: Limits
    named: bool = False
    """Whether the request gave the name."""

    @cached_property
    def _parsed(self) -> Parsed | None:
        """The parsed body, if it could be a request and not a file."""
        if self.media_type == "multipart/form-data" or self.options.format or self.options.encoding:
            return None
        if not self.data[:4096].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
            return None
        refuse_other_formats(self.data)
        text, _, doubts = to_utf8(self.data, None)
        try:
            return None if doubts else parse(text, self.options, self.limits)
        except Invalid:
            if self.media_type == "application/json":
                raise
            return None

    def envelope(self, fields: Collection[str]) -> dict[str, Any] | None:
        """The body, if it is a JSON object of `fields`, or None if it is a table file."""
        if self._parsed is None or len(self._parsed.documents) != 1:
            return None
        body: dict[str, Any] = self._parsed.documents[0]
        # `curl -d` calls JSON a form, so the content counts as well as its label.
        wraps = type(body.get("rows")) is list or ("dataset" in fields and [*body] == ["dataset"])
        if self.media_type != "application/json" and not wraps:
            return None
        known = " and ".join(f"`{name}`" for name in fields)
        for name in body:
            if name not in fields:
                raise Invalid(
                    "invalid_request",
                    f"{quote(name)}: there is no such field. The body takes {known}; to send a "
                    "JSON file as it is, set the option format=json.",
                )
        if body.get("rows") is not None and type(body["rows"]) is not list:
            raise Invalid("invalid_request", "rows: give a list of objects, one for each row.")
        large = self._parsed.grid is not None and body.get("rows") is not None
        return body | {"rows": self._parsed} if large else body

    def read(self, *, expected: Expected = None, keep: bool = False) -> Reading:
        """The body as a table file. This blocks."""
        how = How(
            name=self.name or "",
            options=self.options,
            limits=self.limits,
            expected=expected,
            keep=keep,
        )
        if self._parsed is None:
            return read_table(self.data, **how)
        return read_parsed(self._parsed, Detected(format="json", encoding="utf-8"), **how)


def _read_options(given: list[tuple[str, str]]) -> ReadOptions:
    values: dict[str, Any] = {}
    for name, value in given:
        if name in _REPEATABLE:
            values.setdefault(name, []).append(value)
        elif values.setdefault(name, value) != value:
            raise Invalid("invalid_request", f"{name}: this option is given twice. Give it once.")
    try:
        return ReadOptions.model_validate(values)
    except ValidationError as error:
        raise invalid_request(error.errors()) from None


async def receive(request: Request, settings: Settings) -> Upload:
    """Options may be in the query or the form. Other query parameters are the route's business."""
    query = request.query_params
    given = [(key, value) for key, value in query.multi_items() if key in ReadOptions.model_fields]
    # A bad option is refused before a large body is waited for.
    options = _read_options(given)
    async with receive_upload(request) as received:
        data = received.read() if received.size < MIB else await run_in_threadpool(received.read)
    fields = dict(received.fields)
    name = fields.pop("name", None)
    if fields:
        options = _read_options([*given, *fields.items()])
    named = bool(name := query.get("name") or name)
    name = name or (received.filename or "")[-200:] or None
    limits = limits_of(settings)
    return Upload(data, received.sha256, received.media_type, name, options, limits, named)
