"""The TransL2E service."""

from transl2e import __version__ as __version__
