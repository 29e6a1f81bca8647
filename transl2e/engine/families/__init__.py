"""The kinds of response, a file each. Predictions read them too, so they load NumPy alone."""

from importlib import import_module

from transl2e.engine.families.base import Family
from transl2e.engine.registry import FAMILY_KINDS


def _defined(name: str) -> Family:
    module, definition = FAMILY_KINDS[name].definition.split(":")
    found: Family = getattr(import_module(f"{__name__}.{module}"), definition)(name)
    return found


FAMILIES = {name: _defined(name) for name in FAMILY_KINDS}
