"""Makes a dataset of another's rows and those of a new upload."""

import hashlib
from dataclasses import asdict, replace
from typing import Any

from app.datasets import orm
from app.datasets.service import Prepared, piece_of, read_upload
from app.datasets.storage import describe, pack
from app.datasets.tables import Stored
from app.datasets.upload import Upload
from app.errors import Invalid
from app.storage.db import Database, new_id
from transl2e.core.names import ColumnType, spell
from transl2e.core.notices import Notice
from transl2e.tables.appending import aligned, joined_column, types_to_impose, types_to_lift
from transl2e.tables.reader import Reading
from transl2e.tables.table import Table

_MOST_WARNINGS = 100


def prepare_append(db: Database, *, dataset_id: str, upload: Upload) -> Prepared:
    """All the slow work, which needs no transaction and none of the old rows."""
    with db.read() as session:
        stored = Stored.find(session, dataset_id)
    parent, old = stored.row, stored.table(db)
    # A week's file does not name the whole, and a source is called after its dataset.
    upload = replace(upload, name=upload.name if upload.named else None)
    upload, name, guessed = _read_alike(_with(upload, **_standing_options(stored, upload)), stored)
    upload.limits.check_shape(old.n_rows + guessed.table.n_rows, len(old.columns))
    reading = _typed_alike(upload, old, guessed)
    new = aligned(old, guessed.table, reading.table)
    row = orm.Dataset(
        id=(new_dataset := new_id("ds")),
        name=name or (new_dataset if parent.name == parent.id else parent.name),
        n_rows=old.n_rows + new.n_rows,
        sha256=hashlib.sha256(f"{parent.sha256}{upload.sha256}".encode()).hexdigest(),
        columns=[describe(each) for each in map(joined_column, old.columns, new.columns)],
        detected=reading.detected.model_dump(),
        warnings=_warnings(stored, upload, [*reading.warnings]),
        parent_id=parent.id,
    )
    return Prepared(row, piece_of(row, upload, new.n_rows, stored.pieces[-1]), pack(new))


def _with(upload: Upload, **options: Any) -> Upload:
    return replace(upload, options=upload.options.model_copy(update=options))


def _standing_options(stored: Stored, upload: Upload) -> dict[str, Any]:
    """What was said of the cells' meaning holds for the new ones too."""
    codes = (f"{column.name}:{spell(code)}" for column in stored.columns for code in column.codes)
    earlier = stored.pieces[-1].missing_values
    missing = [*upload.options.missing_value, *(codes if earlier is None else earlier)]
    return {
        "missing_value": [*dict.fromkeys(missing)],
        "percent": upload.options.percent or _last_detected(stored, "percent"),
    }


def _last_detected(stored: Stored, option: str) -> Any:
    return next(filter(None, (piece.detected.get(option) for piece in stored.pieces[::-1])), None)


def _read_alike(upload: Upload, stored: Stored) -> tuple[Upload, str | None, Reading]:
    """A few rows may leave open what 03/04/2024 or 1,234 is, where the earlier ones settled it."""
    # A point is also what is recorded of a file that has no decimals at all.
    commas = {
        p.detected.get("delimiter") for p in stored.pieces if p.detected.get("decimal") == ","
    }
    try:
        name, reading = read_upload(upload)
    except Invalid as error:
        if error.code != "ambiguous_number" or not commas:
            raise
        name, reading = read_upload(upload := _with(upload, decimal=","))
    settled = {}
    if any(each.code == "guessed_decimal" for each in reading.warnings):
        settled["decimal"] = "," if reading.detected.delimiter in commas else None
    if any(column.ambiguous and column.invalid for column in reading.table.columns):
        settled["date_order"] = _last_detected(stored, "date_order")
    if settled := {k: v for k, v in settled.items() if v and not getattr(upload.options, k)}:
        name, reading = read_upload(upload := _with(upload, **settled))
    return upload, name, reading


def _typed_alike(upload: Upload, old: Table, guessed: Reading) -> Reading:
    """From the file again, since a guess has lost what the text had, such as the 0 of 1.10."""

    def read(types: dict[str, ColumnType]) -> Reading:
        entries = [*upload.options.column_type, *(f"{k}:{kind}" for k, kind in types.items())]
        return read_upload(_with(upload, column_type=entries))[1] if types else guessed

    chosen = (guessed.table.find(each.rpartition(":")[0]) for each in upload.options.column_type)
    types = types_to_impose(old, guessed.table, {each.name for each in chosen if each})
    reading = read(types)
    if lifted := types_to_lift(old, guessed.table, reading.table):
        return read({name: kind for name, kind in types.items() if name not in lifted})
    return reading


def _warnings(stored: Stored, upload: Upload, notices: list[Notice]) -> list[dict[str, str]]:
    """The old ones, and each new one that they do not have already."""
    if any(piece.sha256 == upload.sha256 for piece in stored.pieces):
        repeated = "They are a file that the dataset already had, so its rows now count again."
        notices = [Notice("repeated_append", repeated), *notices]
    earlier = stored.row.warnings
    lead = f"In the rows that were appended after the first {stored.row.n_rows:,}: "
    added = [
        asdict(Notice(notice.code, lead + notice.message))
        for notice in notices
        if not any(each["message"].endswith(notice.message) for each in earlier)
    ]
    return [*earlier, *added][-_MOST_WARNINGS:]
