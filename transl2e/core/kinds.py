"""Closed sets of words, for the modules that must load neither NumPy nor Polars."""

from typing import Literal

ColumnType = Literal["number", "text", "boolean", "date"]
