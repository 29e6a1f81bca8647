"""A range in `where`, as it is written."""

from collections.abc import Mapping

from transl2e.core.names import spell

Bounds = Mapping[str, str | float]
"""Any of `gte`, `gt`, `lte` and `lt`, each a number or a date in ISO 8601."""

SIGNS = {"gte": ">=", "gt": ">", "lte": "<=", "lt": "<"}
_WORDS = {"gte": "at least", "gt": "above", "lte": "at most", "lt": "below"}
_DATE_WORDS = {"gte": "from", "gt": "after", "lte": "up to", "lt": "before"}


def range_in_signs(column: str, bounds: Bounds) -> str:
    """As `age>=18,age<65`."""
    return ",".join(f"{column}{sign}{spell(bounds[k])}" for k, sign in SIGNS.items() if k in bounds)


def range_in_words(bounds: Bounds) -> str:
    """As "at least 18 and below 65"."""
    dates = any("-" in each[4:5] for each in bounds.values() if isinstance(each, str))
    words = _DATE_WORDS if dates else _WORDS
    return " and ".join(f"{words[k]} {spell(bounds[k])}" for k in SIGNS if k in bounds)
