"""Who is calling."""

from typing import Annotated

from pydantic import Field

from transl2e.schemas.base import Answer, listed

DEFAULT_PROJECT = "default"


class Caller(Answer):
    role: Annotated[str, listed(["admin", "predict"])]
    project: str = Field(description="The key sees this project's data, and no other's.")
