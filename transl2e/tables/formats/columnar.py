"""Makes a table of the columns that a decoder sent back."""

from transl2e.core.names import quote_all
from transl2e.core.notices import Notice
from transl2e.tables.builder import Reading, Request, build_table, column_names, no_rows
from transl2e.tables.cells.labels import Labeller
from transl2e.tables.cells.notation import Evidence
from transl2e.tables.formats.decoded import Decoded
from transl2e.tables.numbering import Numbering
from transl2e.tables.options import Detected


def read_columnar(decoded: Decoded, request: Request, detected: Detected) -> Reading:
    if not decoded.names:
        raise no_rows()
    names = column_names(decoded.names)
    types, absent = request.types(names), request.absent(names)
    raw = decoded.take_columns()
    labeller = Labeller(request.options, request.limits)
    for position, (name, labels) in enumerate(zip(names, decoded.labels, strict=True)):
        if labels and (request.expected is None or request.keep or name in types):
            raw[position] = labeller.apply(
                name, raw[position], labels, types.get(name), absent.get(name, ())
            )
    categories = labeller.categories | {names[position] for position in decoded.factors}
    evidence = Evidence(categories=categories, serial_dates=decoded.serial_dates)
    detected.encoding = decoded.encoding
    # A statistical package's viewer counts from 1. Frames and Parquet are counted by programs.
    numbering = None if detected.format == "parquet" else Numbering(1)
    reading = build_table(
        decoded.names, raw, request, detected, evidence, numbering=numbering, titles=decoded.titles
    )

    warnings = labeller.warnings()
    if decoded.guessed_encoding:
        message = (
            f"The file's text is not UTF-8, and was read as {decoded.encoding}. If it looks wrong, "
            "name its character set with the option `encoding`."
        )
        warnings.append(Notice("guessed_encoding", message))
    if decoded.skipped and request.expected is None:
        message = f"Columns of lists, structs or bytes were left out: {quote_all(decoded.skipped)}."
        warnings.append(Notice("nested_column", message))
    return reading.warned(warnings)
