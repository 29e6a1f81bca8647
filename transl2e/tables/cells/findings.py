"""Gathers what was found in many columns into one warning of each kind."""

from collections import defaultdict

from transl2e.core.names import quote
from transl2e.core.notices import Notice

_MOST_COLUMNS = 10


class Findings:
    def __init__(self, messages: dict[str, str]) -> None:
        """A message for each warning's code, with `{}` where the columns are listed."""
        self._messages = messages
        self._found: dict[str, list[str]] = defaultdict(list)

    def add(self, code: str, column: str, count: int, example: str) -> None:
        cells = "1 cell," if count == 1 else f"{count:,} cells, such as"
        self._found[code].append(f"{quote(column)} ({cells} {quote(example)})")

    def warnings(self) -> list[Notice]:
        notices = []
        for code, message in self._messages.items():
            if found := self._found.get(code):
                listed = ", ".join(found[:_MOST_COLUMNS])
                if len(found) > _MOST_COLUMNS:
                    listed += f" and {len(found) - _MOST_COLUMNS:,} more"
                noun = "column" if len(found) == 1 else "columns"
                notices.append(Notice(code, message.format(f"{noun} {listed}")))
        return notices
