"""Rewrites a Parquet file's footer without the types that Polars refuses.

They are a time zone that is an offset such as +05:30, and a decimal of over 38 digits. The first is
only in the Arrow schema, which can be set aside. The second is read as bytes once the file's own
schema, which is in Thrift's compact protocol, no longer calls it a decimal.
"""

import io
from collections.abc import Iterator
from dataclasses import dataclass

ARROW_SCHEMA = "ARROW:hidden"
"""The key under which the Arrow schema is left. It is as long as the one that Polars looks for."""
_MOST_DIGITS = 38
_SCHEMA = 2
_NAME, _CHILDREN, _CONVERTED_TYPE, _SCALE, _PRECISION, _LOGICAL_TYPE = 4, 5, 6, 7, 8, 10
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)


class _Thrift(io.BytesIO):
    def byte(self) -> int:
        return self.read(1)[0]

    def varint(self) -> int:
        value = shift = 0
        while (byte := self.byte()) & 0x80:
            value, shift = value | (byte & 0x7F) << shift, shift + 7
        return value | byte << shift

    def integer(self) -> int:
        zigzag = self.varint()
        return (zigzag >> 1) ^ -(zigzag & 1)

    def list_header(self) -> tuple[int, int]:
        size, kind = divmod(self.byte(), 16)
        return self.varint() if size == 15 else size, kind

    def fields(self) -> Iterator[tuple[int, int]]:
        """The number and type of each field of a struct. The caller reads its value."""
        number = 0
        while header := self.byte():
            step, kind = divmod(header, 16)
            number = number + step if step else self.integer()
            yield number, kind

    def value(self, kind: int) -> bytes:
        """One value, still encoded. A schema has no lists or maps inside its elements."""
        start = self.tell()
        if kind in (_I16, _I32, _I64):
            self.varint()
        elif kind == _BINARY:
            self.read(self.varint())
        elif kind == _STRUCT:
            for _, inner in self.fields():
                self.value(inner)
        else:
            self.read({_TRUE: 0, _FALSE: 0, _BYTE: 1, _DOUBLE: 8}[kind])
        return bytes(self.getbuffer()[start : self.tell()])


@dataclass(frozen=True)
class Simplified:
    data: bytes
    scales: dict[str, int]
    """For each column that is now bytes, its digits after the point."""


def _elements(thrift: _Thrift, count: int, scales: dict[str, int]) -> Iterator[bytes]:
    nested = 0
    for position in range(count):
        fields = {number: (kind, thrift.value(kind)) for number, kind in thrift.fields()}
        children, scale, precision = (
            _Thrift(fields[number][1]).integer() if number in fields else 0
            for number in (_CHILDREN, _SCALE, _PRECISION)
        )
        if precision > _MOST_DIGITS:
            for number in (_CONVERTED_TYPE, _SCALE, _PRECISION, _LOGICAL_TYPE):
                fields.pop(number, None)
            if not nested:
                name = _Thrift(fields[_NAME][1])
                scales[name.read(name.varint()).decode()] = scale
        if position:  # The first is the root, whose children are the columns.
            nested = max(nested - 1, 0) + children
        yield b"".join(bytes([kind, 2 * n]) + value for n, (kind, value) in fields.items()) + b"\0"


def simplify(data: bytes) -> Simplified:
    start = len(data) - 8 - int.from_bytes(data[-8:-4], "little")
    thrift = _Thrift(data[start:-8])
    for number, kind in thrift.fields():
        if number == _SCHEMA:
            break
        thrift.value(kind)
    count, _ = thrift.list_header()
    scales: dict[str, int] = {}
    footer = data[start : start + thrift.tell()] + b"".join(_elements(thrift, count, scales))
    footer += thrift.read().replace(b"ARROW:schema", ARROW_SCHEMA.encode())
    return Simplified(data[:start] + footer + len(footer).to_bytes(4, "little") + b"PAR1", scales)
