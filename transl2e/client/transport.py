"""Sends requests, and sends them again where that is safe and may help."""

import random
import ssl
import time
import uuid
from collections.abc import Mapping
from contextlib import ExitStack
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from transl2e.client.bodies import Body
from transl2e.client.errors import ApiError, ClientError, Unreachable

Shape = TypeVar("Shape", bound=BaseModel)

_PASSING = frozenset({429, 502, 503, 504})
_LONGEST_PAUSE = 120
"""Seconds. A longer `Retry-After` is for the caller to plan around, so the error is raised."""
_LOOPBACK = ("127.0.0.1", "localhost", "::1")


class Transport:
    def __init__(
        self,
        url: str,
        *,
        api_key: str | None,
        timeout: float,
        retries: int,
        transport: httpx.BaseTransport | None,
    ) -> None:
        base = _parse_url(url)
        if api_key and not all("!" <= character <= "~" for character in api_key):
            raise ClientError("invalid_key", "An API key is printable ASCII without spaces.")
        self.url = str(base.copy_with(userinfo=b"")).rstrip("/")
        self._retries = retries
        self.http = httpx.Client(
            base_url=base,
            headers={"Authorization": f"Bearer {api_key}"} if api_key else None,
            timeout=httpx.Timeout(timeout, connect=min(timeout, 10)),
            transport=transport,
            # A proxy named in the environment cannot reach this machine's own ports.
            trust_env=base.host not in _LOOPBACK,
            # Loading certificates is slow. With none, no TLS connection could be made at all.
            verify=True
            if base.scheme == "https" or base.host not in _LOOPBACK
            else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
        )

    def fetch(self, shape: type[Shape], method: str, path: str, **request: Any) -> Shape:
        response = self.send(method, path, **request)
        try:
            return shape.model_validate_json(response.content)
        except ValidationError as error:
            detail = f"{self.url} did not answer as a TransL2E service would. Check the URL."
            raise ApiError("unexpected_answer", detail, response.status_code) from error

    def send(
        self,
        method: str,
        path: str,
        *,
        query: Mapping[str, Any] | None = None,
        body: Body | None = None,
        creates: bool = False,
    ) -> httpx.Response:
        """Every attempt at a request that `creates` carries one key, so it creates only once."""
        headers = {"Content-Type": body.media_type} if body else {}
        if creates:
            headers["Idempotency-Key"] = str(uuid.uuid4())
        params = {name: value for name, value in (query or {}).items() if value is not None}
        for attempt in count():
            last = attempt >= self._retries
            pause = min(0.25 * 2**attempt, 8) * random.uniform(0.75, 1.25)
            try:
                with ExitStack() as stack:
                    content: Any = body and body.content
                    if isinstance(content, Path):
                        content = stack.enter_context(content.open("rb"))
                    response = self.http.request(
                        method, path, params=params, content=content, headers=headers
                    )
            except httpx.RequestError as error:
                if last:
                    cause = str(error).rstrip(".") or type(error).__name__
                    detail = f"No answer from {self.url} ({cause}). Is the service running there?"
                    raise Unreachable("unreachable", detail) from error
            else:
                # An earlier attempt may have deleted it, and lost its answer.
                gone = attempt > 0 and method == "DELETE" and response.status_code == 404
                if response.is_success or gone:
                    break
                pause = max(pause, _retry_after(response))
                if last or response.status_code not in _PASSING or pause > _LONGEST_PAUSE:
                    raise self._refusal(response)
            time.sleep(pause)
        return response

    def _refusal(self, response: httpx.Response) -> ApiError:
        status = response.status_code
        try:
            problem = response.json()
            return ApiError(str(problem["code"]), str(problem["detail"]), status)
        except (ValueError, KeyError, TypeError):
            moved = response.headers.get("location")
            advice = f" It points to {moved}." if moved else ""
            detail = f"{self.url} answered {status} {response.reason_phrase}.{advice}"
            return ApiError("unexpected_answer", detail, status)


def _parse_url(text: str) -> httpx.URL:
    try:
        url = httpx.URL(text if "://" in text else f"http://{text}")
        if url.scheme in ("http", "https") and url.host and (url.port or 0) < 2**16:
            return url
    except (httpx.InvalidURL, UnicodeError):
        pass
    raise ClientError("invalid_url", "Give the service's URL, such as http://127.0.0.1:8000.")


def _retry_after(response: httpx.Response) -> float:
    """The seconds that the header asks for, as a number or a date; 0 without one."""
    value = response.headers.get("retry-after", "").strip()
    if value.isdecimal():
        return float(value)
    try:
        return (parsedate_to_datetime(value) - datetime.now(UTC)).total_seconds()
    except (ValueError, TypeError):
        return 0
