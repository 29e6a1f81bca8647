"""Takes one table's file out of a zip archive. Nothing is written to disk."""

import io
import re
import zipfile
from pathlib import PurePosixPath

from transl2e.core.names import quote
from transl2e.core.problems import Invalid
from transl2e.tables.formats.compressed.streams import expand
from transl2e.tables.formats.decoded import Decoded, find_sheet, require_sheet
from transl2e.tables.options import Limits, ReadOptions
from transl2e.tables.registry import EXTENSION

_LITTER = re.compile(r"(^|/)(__MACOSX/|\.(?!\.?/)[^/]*(/|$)|~\$|Thumbs\.db$|desktop\.ini$)|/$")
_ABOUT_THE_DATA = re.compile(r"read.?me|licen[cs]e|codebook|dictionary|metadata", re.IGNORECASE)


def _path(member: zipfile.ZipInfo) -> str:
    """Some of Windows's tools part folders by backslashes."""
    return member.filename.replace("\\", "/")


def _rank(name: str) -> tuple[bool, bool, bool]:
    """Lowest for the likeliest table."""
    path = PurePosixPath(name)
    unknown = EXTENSION.sub("", name) == name and path.suffix.lower() not in (".dat", ".data")
    return bool(_ABOUT_THE_DATA.search(path.name)), unknown, path.suffix.lower() == ".txt"


def _choose(names: list[str], wanted: str | None) -> tuple[int, str | None]:
    """The member, and the sheet wanted of it: `data.xlsx/Sheet2` names both."""
    default = min(range(len(names)), key=lambda position: _rank(names[position]))
    if wanted is None:
        return default, None
    for position, name in enumerate(names):
        if wanted.startswith(name + "/"):
            return position, wanted[len(name) + 1 :]
    if len(names) == 1:
        return 0, None if wanted == names[0] else wanted
    files = [PurePosixPath(name).name for name in names]
    for spellings in (names, files, [EXTENSION.sub("", name) for name in files]):
        found = find_sheet(spellings, wanted)
        if found is not None and spellings.count(spellings[found]) == 1:
            return found, None
    return require_sheet(names, wanted), None


def read_member(data: bytes, options: ReadOptions, limits: Limits) -> Decoded:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [each for each in archive.infolist() if not _LITTER.search(_path(each))]
        if not members:
            raise Invalid("empty_table", "The zip archive is empty. Send one that holds a table.")
        names = [member.filename for member in members]
        position, inner_sheet = _choose(names, options.sheet)
        member = members[position]
        if member.flag_bits & 1:
            message = "The zip archive is protected by a password. Send it without one."
            raise Invalid("unsupported_format", message)
        limits.check_bytes(member.file_size)
        try:
            payload = expand(lambda: archive.open(member), options, limits)
        except NotImplementedError as error:
            raise Invalid(
                "unsupported_format",
                f"{quote(member.filename)} is compressed by a method that is not read, such as "
                "Deflate64. Send the file itself, or compress it with gzip.",
            ) from error
    return Decoded("file", [payload], sheet=names[position], sheets=names, inner_sheet=inner_sheet)
