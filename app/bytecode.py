"""Keeps the bytecode of dataclasses' methods, as Python keeps that of modules.

Python writes those methods out and compiles them at every start, which takes a seventh of a
command's imports. This is only for processes of our own, and never for a program that imports us.
"""

import dataclasses
import marshal
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import MAGIC_NUMBER, cache_from_source
from pathlib import Path
from types import CodeType
from typing import Any


@contextmanager
def remembered(name: str, folder: Path | None = None) -> Iterator[None]:
    """Each `name` has its own file. Where none can be read or written, nothing is lost but time."""
    folder = folder or Path(cache_from_source(__file__)).parent
    path, known, used = folder / f"dataclasses-{name}.{MAGIC_NUMBER.hex()}", {}, {}
    with suppress(OSError, EOFError, ValueError, TypeError):
        known = dict(marshal.loads(path.read_bytes()))

    def run(source: str, *scopes: Any) -> None:
        code: CodeType = known.get(source) or compile(source, "<string>", "exec", dont_inherit=True)
        used[source] = code
        exec(code, *scopes)

    vars(dataclasses)["exec"] = run
    try:
        yield
    finally:
        del vars(dataclasses)["exec"]
        if used.keys() - known.keys():
            draft = path.with_name(f"{path.name}.{os.getpid()}")
            with suppress(OSError):
                draft.write_bytes(marshal.dumps(used))
                draft.replace(path)
            with suppress(OSError):
                draft.unlink()
