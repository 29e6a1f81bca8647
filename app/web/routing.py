"""The route class that checks access, the query and a JSON body before FastAPI sees them."""

from collections.abc import Callable, Coroutine, Iterator
from functools import cached_property
from typing import Any, Literal, TypeVar
from urllib.parse import parse_qsl

from fastapi import APIRouter, Request, Response
from fastapi.dependencies.models import Dependant
from fastapi.routing import APIRoute
from pydantic import BaseModel
from starlette.types import Scope

from app.access.gate import Gate
from app.access.roles import Role
from app.errors import Forbidden, Invalid, NotFound
from app.web.bodies import parse_json, read_body
from app.web.context import CONTEXT, REVISION, ROLE, context_of

Access = Literal["public", "predict", "admin"]
Endpoint = TypeVar("Endpoint", bound=Callable[..., Any])
_ACCESS = "transl2e_access"
_DESPITE_OUTAGE = "transl2e_despite_outage"


def allow_predict(endpoint: Endpoint) -> Endpoint:
    """Lets a `predict` key call the route. One with no such mark needs an `admin` key."""
    setattr(endpoint, _ACCESS, "predict")
    return endpoint


def public(endpoint: Endpoint) -> Endpoint:
    """Lets the route be called with no key."""
    setattr(endpoint, _ACCESS, "public")
    return endpoint


def despite_outage(endpoint: Endpoint) -> Endpoint:
    """Lets the route be called while the database is down, by the keys as they were last read."""
    setattr(endpoint, _DESPITE_OUTAGE, True)
    return endpoint


class Route(APIRoute):
    @property
    def access(self) -> Access:
        access: Access = getattr(self.endpoint, _ACCESS, "admin")
        return access

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        admit = Gate.admit_despite_outage if hasattr(self.endpoint, _DESPITE_OUTAGE) else Gate.admit

        async def guarded(request: Request) -> Response:
            scope, context, access = request.scope, context_of(request), self.access
            if access == "public":
                return await handle(request)
            grant, scope[REVISION] = await admit(context.gate, scope["headers"])
            # From here on, the route can reach no database but its project's.
            scope[ROLE], scope[CONTEXT] = grant.role, context.within(grant.project)
            if access == "admin" and scope[ROLE] is not Role.ADMIN:
                raise Forbidden("admin_required", "This route needs a key with the admin role.")
            self._check_url(scope)
            return await handle(await _with_json(request) if self.body_field else request)

        return guarded

    def _check_url(self, scope: Scope) -> None:
        # Postgres answers a NUL with an error, where SQLite would find nothing.
        if "\x00" in scope["path"]:
            raise NotFound("not_found", "Nothing has an id or a name with a NUL in it.")
        if not scope["query_string"]:
            return
        for name, value in parse_qsl(scope["query_string"].decode("latin-1"), True):
            if name not in self._query_names:
                known = ", ".join(sorted(self._query_names)) or "none"
                raise Invalid(
                    "invalid_request",
                    f"{name[:200]}: there is no such query parameter. This route takes {known}.",
                )
            if "\x00" in value:
                raise Invalid("invalid_request", f"{name}: remove the NUL character.")

    @cached_property
    def _query_names(self) -> frozenset[str]:
        by_hand = (self.openapi_extra or {}).get("parameters", ())
        extra = (each["name"] for each in by_hand if each.get("in") == "query")
        return frozenset((*_declared_query_names(self.dependant), *extra))


def make_router(*, prefix: str = "", tag: str) -> APIRouter:
    return APIRouter(
        prefix=prefix,
        tags=[tag],
        route_class=Route,
        generate_unique_id_function=lambda route: route.name,
    )


def _declared_query_names(dependant: Dependant) -> Iterator[str]:
    for parameter in dependant.query_params:
        kind = parameter.field_info.annotation
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            yield from (field.alias or name for name, field in kind.model_fields.items())
        else:
            yield parameter.alias
    for dependency in dependant.dependencies:
        yield from _declared_query_names(dependency)


class _JsonRequest(Request):
    raw: bytes
    parsed: Any

    async def body(self) -> bytes:
        return self.raw

    async def json(self) -> Any:
        return self.parsed


async def _with_json(request: Request) -> Request:
    """The request with its body read as JSON, whatever it claims to be: `curl -d` says a form."""
    raw = await read_body(request, limit="max_json_bytes")
    parsed = parse_json(raw, max_depth=context_of(request).settings.max_json_depth) if raw else None
    others = [header for header in request.scope["headers"] if header[0] != b"content-type"]
    request.scope["headers"] = [*others, (b"content-type", b"application/json")]
    ready = _JsonRequest(request.scope, request.receive)
    ready.raw, ready.parsed = raw, parsed
    return ready
