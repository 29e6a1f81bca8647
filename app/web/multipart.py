"""Splits a streaming multipart form into its `file` and a few small fields."""

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from app.errors import Invalid, TooLarge
from app.settings import MIB

FORM_BYTES = MIB
"""The room for everything in a form but the file."""


class FormReader:
    def __init__(self, boundary: bytes | None) -> None:
        if not boundary:
            raise _malformed("its Content-Type gives no boundary")
        self._pieces: list[bytes] = []
        self._fields: dict[str, bytearray] = {}
        self._field: bytearray | None = None
        self._header = bytearray()
        self._disposition = b""
        self._filename: str | None = None
        self._has_file = self._ended = False
        self._other_bytes = 0
        try:
            self._parser = MultipartParser(
                boundary,
                {
                    "on_header_field": self._on_header,
                    "on_header_value": self._on_header,
                    "on_header_end": self._on_header_end,
                    "on_headers_finished": self._on_part,
                    "on_part_data": self._on_data,
                    "on_end": self._on_end,
                },
            )
        except FormParserError:
            raise _malformed("its boundary is too long") from None

    def feed(self, received: bytes) -> list[bytes]:
        """The pieces of the file that these bytes hold."""
        try:
            self._parser.write(received)
        except FormParserError:
            raise _malformed("its parts do not follow the boundary in its Content-Type") from None
        pieces, self._pieces = self._pieces, []
        self._other_bytes += len(received) - sum(map(len, pieces))
        if self._other_bytes > FORM_BYTES:
            raise TooLarge(
                "body_too_large",
                f"The form's other fields are larger than {FORM_BYTES:,} bytes. "
                "Send the table in the field named `file`.",
            )
        return pieces

    def finish(self) -> tuple[str | None, dict[str, str]]:
        """The file's name and the other fields."""
        if not self._ended:
            raise _malformed("it ends before its closing boundary")
        if not self._has_file:
            raise Invalid(
                "missing_file", "The form has no field named `file`. Send the table in it."
            )
        return self._filename, {name: _text(value) for name, value in self._fields.items()}

    def _on_header(self, data: bytes, start: int, end: int) -> None:
        self._header += data[start:end]

    def _on_header_end(self) -> None:
        name = b"content-disposition"
        if self._header[: len(name)].lower() == name:
            self._disposition = bytes(self._header[len(name) :])
        self._header.clear()

    def _on_part(self) -> None:
        _, options = parse_options_header(self._disposition)
        self._disposition = b""
        name = _text(options.get(b"name", b""))
        if name in self._fields or (name == "file" and self._has_file):
            raise _malformed(f"it has the field `{name[:200]}` twice")
        if name == "file":
            self._has_file, self._field = True, None
            self._filename = _text(options.get(b"filename", b"")) or None
        else:
            self._field = self._fields[name] = bytearray()

    def _on_data(self, data: bytes, start: int, end: int) -> None:
        if self._field is None:
            self._pieces.append(data[start:end])
        else:
            self._field += data[start:end]

    def _on_end(self) -> None:
        self._ended = True


def _text(value: bytes | bytearray) -> str:
    return value.decode(errors="replace").replace("\x00", "\ufffd")


def _malformed(reason: str) -> Invalid:
    return Invalid("malformed_form", f"The multipart form cannot be read: {reason}.")
