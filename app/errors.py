"""Failures that a caller can act on. Any layer raises them; the web layer renders them."""

from collections.abc import Mapping


class Problem(Exception):
    """A stable `code`, and a `detail` that names the cause and says what to do."""

    status = 400

    def __init__(self, code: str, detail: str, *, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail
        self.headers = dict(headers or {})

    def __str__(self) -> str:
        return self.detail


class NotFound(Problem):
    status = 404


class Conflict(Problem):
    status = 409


class TooLarge(Problem):
    status = 413


class Invalid(Problem):
    status = 422


class Unauthorized(Problem):
    status = 401


class Forbidden(Problem):
    status = 403


class TooManyRequests(Problem):
    status = 429


class Unavailable(Problem):
    status = 503


class StorageFull(Problem):
    status = 507
