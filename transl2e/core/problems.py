"""Failures that a caller can act on. A service answers each with its `status`."""

from collections.abc import Mapping


class Problem(Exception):
    """A stable `code`, and a `detail` that names the cause and says what to do."""

    status = 400

    def __init__(self, code: str, detail: str, *, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail
        self.headers = dict(headers or {})
        self.facts: dict[str, object] = {}
        """Further fields of the answer."""

    def __str__(self) -> str:
        return self.detail


class TooLarge(Problem):
    status = 413


class Invalid(Problem):
    status = 422
