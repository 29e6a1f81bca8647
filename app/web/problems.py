"""Turns every failure into `application/problem+json`, or into KServe's form under /v2."""

from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.routing import Match
from starlette.types import Scope

from app.errors import Invalid, Problem
from app.web.responses import JsonResponse

PROBLEM_JSON = "application/problem+json"
ERROR_CODE = "transl2e.error_code"
_MOST_FAULTS = 10


def problem_response(scope: Scope, problem: Problem) -> Response:
    scope[ERROR_CODE] = problem.code
    # The detail may quote a name that came with half of a surrogate pair.
    detail = problem.detail.encode(errors="backslashreplace").decode()
    if is_inference(scope["path"]):
        return JsonResponse({"error": detail}, problem.status, problem.headers)
    body = {
        "type": "about:blank",
        "title": HTTPStatus(problem.status).phrase,
        "status": problem.status,
        "code": problem.code,
        "detail": detail,
        **problem.facts,
    }
    return JsonResponse(body, problem.status, problem.headers, media_type=PROBLEM_JSON)


def invalid_request(errors: Sequence[Mapping[str, Any]]) -> Invalid:
    """The 422 for pydantic's `errors()`, naming each field at fault."""
    faults = list(dict.fromkeys(_fault(error) for error in errors[:_MOST_FAULTS]))
    if len(errors) > _MOST_FAULTS:
        faults.append(f"and {len(errors) - _MOST_FAULTS} more")
    return Invalid("invalid_request", "; ".join(faults) + ".")


def handle_problems(app: FastAPI) -> None:
    @app.exception_handler(Problem)
    async def ours(request: Request, problem: Problem) -> Response:
        return problem_response(request.scope, problem)

    @app.exception_handler(RequestValidationError)
    async def invalid(request: Request, error: RequestValidationError) -> Response:
        return problem_response(request.scope, invalid_request(error.errors()))

    @app.exception_handler(HTTPException)
    async def routing(request: Request, error: HTTPException) -> Response:
        status = HTTPStatus(error.status_code)
        problem = Problem(status.name.lower(), str(error.detail), headers=error.headers)
        problem.status = status.value
        if status is HTTPStatus.NOT_FOUND:
            problem.detail = "There is no such route. /docs lists them all."
        elif status is HTTPStatus.METHOD_NOT_ALLOWED:
            problem.headers["Allow"] = allowed = _allowed_methods(app, request.scope)
            problem.detail = f"This route does not take {request.method}. Use {allowed}."
        return problem_response(request.scope, problem)


def is_inference(path: str) -> bool:
    return f"{path}/".startswith("/v2/")


def _allowed_methods(app: FastAPI, scope: Scope) -> str:
    # Starlette names only the methods of the first route with this path.
    routes = (route for route in app.routes if route.matches(scope)[0] is not Match.NONE)
    return ", ".join(sorted({m for route in routes for m in getattr(route, "methods", ())}))


def _fault(error: Mapping[str, Any]) -> str:
    location = list(error["loc"])
    if len(location) > 1 and location[0] in ("body", "query", "path", "header"):
        del location[0]
    field = "".join(f"[{p}]" if isinstance(p, int) else f".{p[:200]}" for p in location)
    message = error["msg"].removeprefix("Value error, ").rstrip(".")
    if error["type"] == "extra_forbidden":
        message = "there is no such field, so remove it or check its spelling"
    return f"{field.removeprefix('.') or 'body'}: {message}"
