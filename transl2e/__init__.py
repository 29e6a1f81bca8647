"""The Python client of the TransL2E service."""
