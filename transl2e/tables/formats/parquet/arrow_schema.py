"""Finds the durations in an Arrow schema. Parquet's own schema has them as bare integers."""

import base64
import struct

_DURATION = 18
_TICKS_A_SECOND = (1, 10**3, 10**6, 10**9)
_MILLISECONDS = 1


def duration_ticks(encoded: str) -> dict[str, int]:
    """Each duration column's ticks in a second, from the FlatBuffers message in base 64."""
    data = base64.b64decode(encoded).removeprefix(b"\xff" * 4)[4:]

    def read(code: str, at: int) -> int:
        return int(struct.unpack_from(f"<{code}", data, at)[0])

    def follow(at: int) -> int:
        return at + read("I", at)

    def slot(table: int, number: int) -> int:
        """Where a table keeps a field, or 0 if it has its default."""
        index, entry = table - read("i", table), 4 + 2 * number
        offset = read("H", index + entry) if entry < read("H", index) else 0
        return offset and table + offset

    schema = follow(slot(follow(0), 2))
    fields = follow(slot(schema, 1))
    ticks = {}
    for position in range(read("I", fields)):
        field = follow(fields + 4 + 4 * position)
        if (kind := slot(field, 2)) and read("B", kind) == _DURATION:
            name, unit = follow(slot(field, 0)), slot(follow(slot(field, 3)), 0)
            text = data[name + 4 : name + 4 + read("I", name)].decode()
            ticks[text] = _TICKS_A_SECOND[read("h", unit) if unit else _MILLISECONDS]
    return ticks
