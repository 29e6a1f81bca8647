"""Every kind of file that is read. A new one is a module in `formats` and a line here."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    noun: str
    """What messages call such a file."""
    decoder: str
    """`module.function` in `formats`: a `Decoder`, which only the limited process imports."""
    signature: bytes = b""
    """A pattern for the file's start."""
    member: str = ""
    """Or else, how a name ends in the zip archive that the file is."""
    extensions: tuple[str, ...] = ()
    """Those in use besides the kind's own name."""

    def starts(self, data: bytes) -> bool:
        return bool(self.signature and re.match(self.signature, data, re.DOTALL))


_XLS = rb"\xd0\xcf\x11\xe0.*?(?i:B\0o\0o\0k)\0\0\0"
_POR = rb"(?=.{0,200}SPSS PORT FILE).{200,480}SPSSPORT"
_SAS = rb"\0{12}\xc2\xea\x81\x60"
_RDS = rb"X\n\0\0\0[\x02\x03]|B\n[\x02\x03]\0\0\0|A\r?\n[23]\r?\n(?:[0-9]{6}\r?\n){2}"

TEXT_FORMATS = ("csv", "tsv", "json", "jsonl")
FORMATS = {
    "xlsx": Kind(
        "workbook", "workbooks.sheets.read_sheet", member="workbook.xml", extensions=("xlsm",)
    ),
    "xlsb": Kind("workbook", "workbooks.sheets.read_sheet", member="workbook.bin"),
    "xls": Kind("workbook", "workbooks.sheets.read_sheet", _XLS),
    "ods": Kind("workbook", "workbooks.sheets.read_sheet", member="meta-inf/manifest.xml"),
    "parquet": Kind("Parquet file", "parquet.columns.read_parquet", rb"PAR1(?:\x15|.*PAR1\Z)"),
    "sav": Kind("SPSS file", "statistical.spss.read_sav", rb"\$FL2@"),
    "zsav": Kind("SPSS file", "statistical.spss.read_sav", rb"\$FL3@"),
    "por": Kind("SPSS portable file", "statistical.spss.read_por", _POR),
    "dta": Kind("Stata file", "statistical.stata.read_dta", rb"<stata_dta>|[f-s][\x01\x02]\x01"),
    "sas7bdat": Kind("SAS file", "statistical.sas.read_sas7bdat", _SAS),
    "xpt": Kind(
        "SAS transport file", "statistical.sas.read_xpt", rb"HEADER RECORD\*{7}LIB(?:RARY|V8)"
    ),
    "rds": Kind("R file", "r.frames.read_rds", _RDS),
    "rda": Kind("R file", "r.frames.read_rda", rb"RD[XAB][23]\r?\n[XAB]", extensions=("rdata",)),
}
COMPRESSIONS = {
    "gzip": Kind("gzip file", "compressed.streams.read_gzip", rb"\x1f\x8b", extensions=("gz",)),
    "bzip2": Kind(
        "bzip2 file", "compressed.streams.read_bzip2", rb"BZh[1-9](?:1AY|\x17rE)", "", ("bz2",)
    ),
    "xz": Kind("xz file", "compressed.streams.read_xz", rb"\xfd7zXZ"),
    "zstd": Kind(
        "zstd file", "compressed.streams.read_zstd", rb"\(\xb5/\xfd|[P-_]\*M\x18", "", ("zst",)
    ),
    "zip": Kind("zip archive", "compressed.archive.read_member", rb"PK(?:\x03\x04|\x05\x06)"),
}
KINDS = FORMATS | COMPRESSIONS


def _any_extension(kinds: dict[str, Kind], *more: str) -> str:
    names = [*more, *kinds, *(each for kind in kinds.values() for each in kind.extensions)]
    return rf"(?:\.(?:{'|'.join(names)}))"


EXTENSION = re.compile(
    f"{_any_extension(FORMATS, *TEXT_FORMATS, 'txt', 'ndjson')}?{_any_extension(COMPRESSIONS)}?$",
    re.IGNORECASE,
)
"""The end of a table file's name, such as `.csv.gz`. It is empty for any other name."""
