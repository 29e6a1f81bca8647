"""Keeps compiled kernels on disk, for exactly the source that they were compiled from.

Numba's own cache looks only at a kernel's own file, although the kernels that it calls are
compiled into it. It also refuses to work, even to read, without a folder that it can write to.
"""

import hashlib
import shutil
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching, config
from numba.core.runtime import rtsys

_PREFIX = "kernels-"


@cache
def _folder_name() -> str:
    engine, digest = Path(__file__).parent, hashlib.sha256()
    # An editor's lock file, such as `.#solver.py`, is not source and may be a dangling link.
    for path in sorted(engine.rglob("[!.]*.py")):
        digest.update(path.relative_to(engine).as_posix().encode())
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return _PREFIX + digest.hexdigest()[:16]


def _cache_at(place: Any) -> Any:
    """Numba's cache, in the engine's own folder within one of Numba's places.

    A new stamp on the old files would not do. Numba writes a kernel's index before its code, so
    a process that came between the two would load the old code.
    """

    class Locator(place):  # type: ignore[misc]
        def get_cache_path(self) -> str:
            return str(Path(super().get_cache_path(), _folder_name()))

        @classmethod
        def from_function(cls, function: Callable[..., Any], file: str) -> "Locator":
            return cls(function, file)

    files = type("Files", (caching.CompileResultCacheImpl,), {"_locator_classes": [Locator]})
    return type("Cache", (caching.FunctionCache,), {"_impl_class": files})


_CHOSEN = _cache_at(caching.UserProvidedCacheLocator)
_USUAL = _cache_at(caching.InTreeCacheLocator), _cache_at(caching.UserWideCacheLocator)


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Saves to the first place that is writable, if any, and reads from those before it too."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        _folder_name()  # Now, while the source on disk is what was imported.

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own loading first imports all that it can compile, which takes most of the time.
        # Code that is compiled already needs only its runtime.
        rtsys.initialize(context)
        for place in self._places():
            with suppress(OSError):
                if (compiled := place._load_overload(signature, context)) is not None:
                    return compiled
            if _writable(place):
                break
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        for place in filter(_writable, self._places()):
            folder = Path(place.cache_path)
            # A full disk costs the next process some time, and this one nothing.
            with suppress(OSError):
                for outdated in set(folder.parent.glob(f"{_PREFIX}*")) - {folder}:
                    shutil.rmtree(outdated, ignore_errors=True)
                place.save_overload(signature, compiled)
            return

    def _places(self) -> Iterator[Any]:
        for kind in (_CHOSEN, *_USUAL) if config.CACHE_DIR else _USUAL:
            with suppress(OSError):
                yield kind(self._function)


def _writable(place: Any) -> bool:
    try:
        place._impl.locator.ensure_cache_path()
    except OSError:
        return False
    return True
