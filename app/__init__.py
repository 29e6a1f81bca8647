"""The TransL2E service."""

__version__ = "0.1.0"
