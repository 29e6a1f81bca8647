"""A released import path of `transl2e.client.bodies`."""

from transl2e.client.bodies import (
    Body,
    Frame,
    Table,
    cells_column,
    file_body,
    json_body,
    pandas_columns,
    table_body,
)
from transl2e.core.json import plain

__all__ = [
    "Body",
    "Frame",
    "Table",
    "cells_column",
    "file_body",
    "json_body",
    "pandas_columns",
    "plain",
    "table_body",
]
