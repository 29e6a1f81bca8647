"""Tells a file's kind by its content, and names the kinds that are not read."""

import io
import re
import zipfile

from transl2e.core.problems import Invalid
from transl2e.tables.registry import COMPRESSIONS, FORMATS, KINDS

_OTHERS = {
    rb"\xd0\xcf\x11\xe0": "a damaged or password-protected Excel workbook, or another Office file",
    rb"%PDF-": "a PDF document",
    rb"7z\xbc\xaf": "a 7z archive",
    rb"Rar!\x1a": "a RAR archive",
    rb"(?s).{257}ustar(?:\x0000|  \0)": "a tar archive",
    rb"ARROW1|FEA1": "an Arrow or Feather file",
    rb"SQLite format 3": "a SQLite database",
    rb"\x89HDF": "an HDF5 file",
    rb"\x93NUMPY": "a NumPy array",
    rb"MATLAB [57]\.[0-9] MAT-file": "a MATLAB file",
    rb"\x80[\2-\5][\x95c}\]]": "a Python pickle, which cannot be read without running it",
    rb"\0{12}\xc2\xea\x81\x63": "a SAS catalogue of formats, which holds no table",
    rb"\*\*COMPRESSED\*\* ": "a SAS CPORT file, which only SAS can read",
    rb"(?s)\x1c\0{7}ENCRYPTED": "a password-protected SPSS file",
    rb"(?i)\s*+<(?:!doctype|html|\?xml|table)[\s>]": "an HTML or XML document",
}
_OWN = re.compile(
    rb'(?:\xef\xbb\xbf)?\s*+\{\s*+"format":\s*+"transl2e-(plan|summary)",\s*+"version"'
)
_USES = {
    "plan": "A source gives it to `transl2e summarise`, before its table",
    "summary": "Give it to a fit with --summary, or to POST /v1/summaries",
}


def unsupported(description: str) -> Invalid:
    return Invalid(
        "unsupported_format",
        f"The file is {description}. Send the table as CSV, TSV, JSON, JSON Lines, a workbook, "
        "Parquet, or a data file of SPSS, Stata, SAS or R.",
    )


def refuse_other_formats(data: bytes) -> None:
    if own := _OWN.match(data):
        noun = own[1].decode()
        raise Invalid(
            "unsupported_format", f"The file is a TransL2E {noun}, and not a table. {_USES[noun]}."
        )
    for signature, description in _OTHERS.items():
        if re.match(signature, data):
            raise unsupported(description)


def _member_names(data: bytes) -> list[str]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return [name.lower() for name in archive.namelist()]
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError) as error:
        message = "The workbook or zip archive is damaged or cut short. Send it again."
        raise Invalid("malformed_file", message) from error


def detect(data: bytes) -> str | None:
    """The file's name in `KINDS`, or None if it is text or unknown."""
    if not COMPRESSIONS["zip"].starts(data):
        return next((name for name, kind in KINDS.items() if kind.starts(data)), None)
    members = _member_names(data)
    for name, kind in FORMATS.items():
        if kind.member and any(member.endswith(kind.member) for member in members):
            return name
    if "[content_types].xml" in members:
        raise unsupported("an Office document, but not a workbook")
    return "zip"
