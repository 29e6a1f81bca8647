"""Checks a command's files before the slow work, and names the one at fault."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

from app.errors import Invalid

_ABOUT_THE_FILE = (413, 422)


def check_readable(*paths: Path) -> None:
    for path in paths:
        with explaining(path):
            path.stat()
            if path.is_dir():
                raise Invalid("invalid_file", f"{path} is a folder. Name a table in it.")


def check_writable(path: Path | None, *, inputs: Iterable[Path]) -> None:
    if path is None:
        return
    with explaining(path):
        if path.is_dir():
            fault = "it is a folder"
        elif not path.parent.is_dir():
            fault = f"there is no folder {path.parent}"
        elif path.is_file() and any(map(path.samefile, inputs)):
            fault = "it is one of the tables being read"
        elif not os.access(path if path.exists() else path.parent, os.W_OK):
            fault = "permission is denied"
        else:
            return
    raise Invalid("invalid_file", f"Cannot write {path}: {fault}.")


@contextmanager
def explaining(path: Path) -> Iterator[None]:
    """Puts the file's name before the system's or the service's complaint about it."""
    from transl2e import ApiError

    try:
        yield
    except OSError as error:
        raise Invalid("invalid_file", f"{path}: {error.strerror or error}.") from error
    except ApiError as error:
        if error.status not in _ABOUT_THE_FILE or error.code == "invalid_request":
            raise
        raise Invalid(error.code, f"{path}: {error.detail}") from error


def write_or_print(content: bytes, output: Path | None) -> None:
    if output is None:
        typer.echo(content, nl=False)
        return
    with explaining(output):
        output.write_bytes(content)
