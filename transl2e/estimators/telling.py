"""The service's refusals and warnings, in the forms that Python's users expect."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from pydantic import ValidationError

from transl2e.client.errors import ClientError
from transl2e.core.notices import Notice
from transl2e.core.problems import Invalid, Problem
from transl2e.engine.spec import FitError
from transl2e.portable.faults import first_fault
from transl2e.schemas import base


class InvalidInput(Invalid, ValueError):
    """A parameter, the data or a file is at fault. Its `code` is the one the service would give."""


class ModelWarning(UserWarning):
    """One of the service's warnings. The text starts with its code."""


@contextmanager
def refusing() -> Iterator[None]:
    try:
        yield
    except InvalidInput:
        raise
    except (Problem, ClientError) as error:
        raise InvalidInput(error.code, error.detail) from None
    except FitError as error:
        raise InvalidInput("fit_failed", str(error)) from None
    except ValidationError as error:
        raise InvalidInput("invalid_request", f"{first_fault(error)}.") from None


def tell(notices: Iterable[Notice | base.Notice], *, depth: int) -> None:
    """`depth` counts our own calls, so that a warning points at the user's line."""
    for notice in notices:
        warnings.warn(f"{notice.code}: {notice.message}", ModelWarning, stacklevel=depth + 2)
