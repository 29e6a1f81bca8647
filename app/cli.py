"""The `transl2e` command. It imports only the one that was asked for."""

import atexit
import gc
import os
import sys
import warnings
from contextlib import ExitStack
from typing import Any

from app.bytecode import remembered
from app.jobs.child import head_start

_BRIEF = "fit", "refit", "predict", "show", "evaluate"


def __getattr__(name: str) -> Any:
    if name != "cli":
        raise AttributeError(name)
    from app.commands.listing import command_line

    return command_line()


def main() -> None:
    # At exit, Python would otherwise search everything that was imported for garbage.
    atexit.register(gc.freeze)
    # The HTTP client would import Trio and its own command line, and nothing here uses either.
    for unused in "trio", "httpx._main":
        sys.modules.setdefault(unused, None)  # type: ignore[arg-type]
    asked, *rest = sys.argv[1:] or [""]
    elsewhere = os.environ.get("TRANSL2E_URL") or any(each.startswith("--url") for each in rest)
    with ExitStack() as stack:
        if asked == "fit":
            # A fit gives BLAS one thread. Idle others would spin on the core that imports need.
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
            if not elsewhere:
                stack.enter_context(head_start())
        if asked in _BRIEF:
            stack.enter_context(remembered(asked))
            _import_quickly()
        from app.commands.listing import run

        run(asked)


def _import_quickly() -> None:
    gc.disable()  # Until the command has connected.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    from pydantic import BaseModel

    # A command uses few of its libraries' models, so each is built at its first use.
    BaseModel.model_config["defer_build"] = True
    # FastAPI silences this while it declares a body, which is now before that is built.
    warnings.filterwarnings("ignore", "The 'alias' attribute with value 'body'")
