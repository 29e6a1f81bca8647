"""Turns a text file's bytes into UTF-8, whatever they were saved as."""

import codecs
import re

from transl2e.core.names import quote
from transl2e.core.notices import Notice
from transl2e.core.problems import Invalid
from transl2e.tables.formats.detection import unsupported
from transl2e.tables.formats.text.code_pages import guess_code_page

_PIECE = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FOREIGN_CELL = re.compile(rb'[^,;\t"\r\n\x80-\xff]{0,40}[\x80-\xff][^,;\t"\r\n]{0,200}')


def _western_byte(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("transl2e-cp1252", _western_byte)


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _PIECE):
            decoder.decode(data[start : start + _PIECE], final=start + _PIECE >= len(data))
    except UnicodeDecodeError:
        return False
    return True


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > min(len(data), 2000) / 6 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _refuse_binary(data: bytes) -> None:
    head = data[:4096]
    controls = len(head) - len(head.translate(None, bytes([*range(1, 9), *range(14, 26)])))
    if controls > max(2, len(head) / 50) or head.count(0) > len(head) / 2:
        raise unsupported("not a table in a known format")


def _foreign_cells(data: bytes) -> list[bytes]:
    """Some of the cells that are not ASCII, since the rest say nothing about a code page."""
    cells: dict[bytes, None] = {}
    step, searched = 1 << 14, 0
    for start in range(0, len(data), step):
        if data[start : start + step].isascii():
            continue
        found = _FOREIGN_CELL.finditer(data, max(0, start - 240), start + step + 240)
        cells.update((m[0], None) for m in found if start < m.end() <= start + step)
        searched += 1
        if len(cells) > 300 or searched > 50:
            break
    return list(cells)[:300]


def _mostly_utf8(cells: list[bytes]) -> bool:
    """Other code pages seldom make valid UTF-8 by chance, so this is UTF-8 that was pasted into."""
    text = b" ".join(cells).decode(errors="replace")
    bad, foreign = text.count("\ufffd"), sum(not char.isascii() for char in text)
    return foreign >= 4 * bad or 3 * sum(map(_is_utf8, cells)) >= len(cells)


def guess_encoding(cells: list[bytes]) -> str:
    """From cells that are not ASCII."""
    return "utf-8" if _mostly_utf8(cells := cells[:300]) else guess_code_page(cells)


def _recode(data: bytes, encoding: str, errors: str = "strict") -> bytes:
    try:
        return data.decode(encoding, errors).encode()
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        raise Invalid(
            "undecodable_text",
            f"Line {data.count(10, 0, start) + 1} is not valid {encoding}. Save the file as UTF-8, "
            "or name its character set with the option `encoding`.",
        ) from error


def to_utf8(data: bytes, encoding: str | None) -> tuple[bytes, str, list[Notice]]:
    """The text without a byte-order mark, the character set it was in, and any doubt of that."""
    warnings = []
    if encoding := encoding or _wide_encoding(data):
        data = _recode(data, encoding)
        _refuse_binary(data)
    else:
        _refuse_binary(data)
        encoding = "utf-8"
        if not _is_utf8(data):
            data = data.removeprefix(codecs.BOM_UTF8)
            cells = _foreign_cells(data)
            encoding = guess_encoding(cells)
            errors = "transl2e-cp1252" if encoding in ("utf-8", "cp1252") else "strict"
            data = _recode(data, encoding, errors)
            warnings.append(_guessed(encoding, [cell for cell in cells if not _is_utf8(cell)]))
    return data.removeprefix(codecs.BOM_UTF8), encoding, warnings


def _guessed(encoding: str, cells: list[bytes]) -> Notice:
    how = "UTF-8 with some cp1252 in it" if encoding == "utf-8" else encoding
    shown = [quote(cell.decode(encoding, "transl2e-cp1252")) for cell in cells[:1]]
    return Notice(
        "guessed_encoding",
        f"The file is not UTF-8, and was read as {how}{''.join(f', giving {s}' for s in shown)}. "
        "If that looks wrong, name its character set with the option `encoding`.",
    )
