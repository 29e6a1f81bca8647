"""Completes the OpenAPI document with what the route class enforces: keys, and each error."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from fastapi import FastAPI

from app.web.problems import PROBLEM_JSON, is_inference
from app.web.routing import Route
from app.web.schemas import InferenceError, ProblemDetails

DESCRIPTION = """\
Robust, structured regression that borrows only the rows that help.

1. Upload a table with `POST /v1/datasets`.
2. Submit a fit with `POST /v1/fits`, and wait for it with `GET /v1/jobs/{job_id}?wait=60`.
3. Read the job's model, or its report, and predict with `POST /v1/models/{model_id}/predict`.

In the examples, put your own ids in place of `DATASET_ID`, `MODEL_ID` and the like.
An alias works wherever a model's id does. Once any API key exists, send one as a bearer token.
A key sees only its own project's data.
"""

_MEANINGS = {
    401: "Keys are in use, and this one is missing, unknown or revoked.",
    403: "The key's role may not do this, or no key exists and the host or origin is foreign.",
    404: "Something that the request names does not exist.",
    409: "It is in use, it has already ended, or it was stored by a newer release.",
    413: "The body, or the table in it, is over a limit.",
    422: "A field, a parameter or the data is at fault. The message says which, and what to do.",
    429: "The project's queue is full. Try again after `Retry-After` seconds.",
    500: "A fault of the service. The message has the request's id in the log.",
    503: "The database cannot be reached, or is busy. Try again later.",
    507: "The storage is full. Nothing was saved.",
}
_HEADERS = {
    401: {"WWW-Authenticate": {"schema": {"type": "string"}}},
    429: {"Retry-After": {"description": "Seconds.", "schema": {"type": "integer"}}},
}
_LOCATION = {"Location": {"description": "Where to read it.", "schema": {"type": "string"}}}
_CONFLICTS_UNDER = (
    "/v1/datasets/{",
    "/v1/models/{",
    "/v2/models/{",
    "/v1/comparisons/{",
    "/v1/summaries/{",
)
_SCHEMAS = "#/components/schemas/"


def describe_api(app: FastAPI) -> None:
    generate = app.openapi

    @cache
    def document() -> dict[str, Any]:
        draft = generate()
        draft["info"]["description"] = DESCRIPTION
        components = draft["components"]
        components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
        # FastAPI's own form of a 422 is never sent.
        del components["schemas"]["HTTPValidationError"], components["schemas"]["ValidationError"]
        for shape in (ProblemDetails, InferenceError):
            components["schemas"][shape.__name__] = shape.model_json_schema()
        for route in app.routes:
            if isinstance(route, Route) and route.include_in_schema:
                for method in route.methods or ():
                    _complete(draft["paths"][route.path][method.lower()], route, method)
        _name_pages(draft)
        _name_bodies(draft)
        # Generators name an object after its owner and its title, and `ComparisonRequest` is taken.
        components["schemas"]["Comparison"]["properties"]["request"]["title"] = "Submitted"
        return draft

    app.openapi = document  # type: ignore[method-assign]


def _complete(operation: dict[str, Any], route: Route, method: str) -> None:
    responses = operation["responses"]
    responses.pop("422", None)
    inference = is_inference(route.path)
    media_type = "application/json" if inference else PROBLEM_JSON
    shape = InferenceError if inference else ProblemDetails
    for status in responses.keys() & {"201", "202"}:
        responses[status]["headers"] = _LOCATION
    for status in sorted(_errors(operation, route, method)):
        responses[str(status)] = {
            "description": _MEANINGS[status],
            "content": {media_type: {"schema": {"$ref": _SCHEMAS + shape.__name__}}},
            **({"headers": _HEADERS[status]} if status in _HEADERS else {}),
        }
    if route.access != "public":
        # The empty alternative is a service that has no keys yet.
        operation["security"] = [{"key": []}, {}]
        role = "a `predict` or `admin` key" if route.access == "predict" else "an `admin` key"
        operation["description"] += f"\n\nOnce keys are in use, it needs {role}."


def _errors(operation: dict[str, Any], route: Route, method: str) -> Iterator[int]:
    yield from (403, 500)
    if not route.path.endswith("/live"):
        yield 503
    if route.access == "public":
        return
    yield from (401, 422)
    queues = "202" in operation["responses"]
    if "{" in route.path or queues:
        yield 404
    if queues:
        yield 429
    if queues or route.path.startswith(_CONFLICTS_UNDER) or route.path.endswith("/cancel"):
        yield 409
    if "requestBody" in operation:
        yield 413
    if method != "GET" and route.access == "admin":
        yield 507


def _name_pages(document: dict[str, Any]) -> None:
    """`Page_Job_` becomes `JobPage`, since generated clients name their classes after these."""
    schemas, renamed = document["components"]["schemas"], {}
    for name in list(schemas):
        if found := re.fullmatch(r"Page_(.+)_", name):
            # A dataset's row is a plain dict, whose name is its whole type.
            better = f"{found[1] if found[1] in schemas else 'Row'}Page"
            schemas[better] = schemas.pop(name) | {"title": better}
            renamed[_SCHEMAS + name] = _SCHEMAS + better
    for node in _nodes(document["paths"]):
        if node.get("$ref") in renamed:
            node["$ref"] = renamed[node["$ref"]]


def _name_bodies(document: dict[str, Any]) -> None:
    """Routes that read their own bodies describe them in place, which repeats them unnamed."""
    schemas = document["components"]["schemas"]
    for operation in (each for path in document["paths"].values() for each in path.values()):
        for media_type, body in operation.get("requestBody", {}).get("content", {}).items():
            unnamed = "TableForm" if media_type == "multipart/form-data" else None
            if name := body["schema"].get("title", unnamed):
                schemas[name] = body["schema"] | {"title": name}
                body["schema"] = {"$ref": _SCHEMAS + name}


def _nodes(node: Any) -> Iterator[dict[str, Any]]:
    if isinstance(node, dict):
        yield node
        for each in node.values():
            yield from _nodes(each)
