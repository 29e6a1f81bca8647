"""How a fault in a model's file is told."""

from collections.abc import Iterator
from contextlib import contextmanager

from pydantic import ValidationError

from transl2e.core.names import quote
from transl2e.core.problems import Invalid


class Unsound(ValueError):
    """The parts of a file do not fit together, for the reason given."""


def require(condition: object, fault: str) -> None:
    if not condition:
        raise Unsound(fault)


def damaged(fault: str) -> Invalid:
    return Invalid("damaged_model", f"The model's file is damaged: {fault}. Export it again.")


def first_fault(error: ValidationError) -> str:
    first = error.errors()[0]
    message = first["msg"].removeprefix("Value error, ")
    if first["type"] == "extra_forbidden":
        message = "there is no such field"
    place = ".".join(str(part)[:100] for part in first["loc"])
    return f"{place}: {message}" if place else message


@contextmanager
def examining(part: str) -> Iterator[None]:
    """The code within is what serves sound models, so any failure of it is the file's fault."""
    try:
        yield
    except Unsound as error:
        raise damaged(f"in {part}, {error}") from None
    except ValidationError as error:
        raise damaged(f"in {part}, {first_fault(error)}") from None
    except KeyError as error:
        raise damaged(f"in {part}, {quote(str(error.args[0]))} is missing") from None
    except MemoryError:
        raise
    except Exception as error:
        raise damaged(f"in {part}, a value has the wrong type or size") from error
