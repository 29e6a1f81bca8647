"""The HTTP client. It needs neither NumPy nor the solver."""

from transl2e.client.calls import Client, File, Item, OnProgress, Rows, Sources

__all__ = ["Client", "File", "Item", "OnProgress", "Rows", "Sources"]
