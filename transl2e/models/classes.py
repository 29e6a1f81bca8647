"""A model of several classes. Its own sections are the second class's, and it holds the rest's."""

from dataclasses import replace
from functools import partial

from transl2e.models.packing import Sections


def sums_of(sections: Sections) -> list[Sections]:
    """The sections that describe each sum of terms. Most models have one."""
    items = sections["classes"]["items"] if "classes" in sections else []
    own = ({name: partial(item.get, name) for name in item} for item in items)
    return [sections, *(replace(sections, spans={}, derived=each) for each in own)]
