import re
from dataclasses import dataclass
from enum import StrEnum

from app.errors import Invalid


class Role(StrEnum):
    ADMIN = "admin"
    PREDICT = "predict"


@dataclass(frozen=True)
class Grant:
    """What a key may do, and to whose data."""

    role: Role
    project: str


def check_project(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}", name):
        raise Invalid(
            "invalid_project",
            "A project's name is up to 100 letters, digits, dots, hyphens and underscores, and "
            "begins with a letter or a digit.",
        )
