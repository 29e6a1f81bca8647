from typing import Any

from fastapi import Response

from transl2e.core.json import dump_json

__all__ = ["JsonResponse", "dump_json"]


class JsonResponse(Response):
    """Returned by a route whose answer is too large or too frequent to pass through pydantic."""

    media_type = "application/json"

    def render(self, content: Any) -> bytes:
        return dump_json(content)
