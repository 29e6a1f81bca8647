"""A stored model out to a file, and a file in as a stored model."""

from dataclasses import replace

from pydantic import TypeAdapter, ValidationError
from sqlalchemy.orm import Session

from app.datasets.upload import limits_of
from app.errors import Invalid
from app.models.service import find_model, summary_of
from app.models.storage import detached_sections, insert_model
from app.settings import Settings
from app.storage.db import Database
from app.web.drawing import DRAWING
from app.web.idempotency import Created
from app.web.uploads import Upload
from transl2e.core.names import quote
from transl2e.models import views
from transl2e.portable.document import Portable, Provenance
from transl2e.portable.exporting import write_model
from transl2e.portable.faults import examining, first_fault
from transl2e.portable.importing import read_model
from transl2e.schemas.base import Name

_NAME: TypeAdapter[str | None] = TypeAdapter(Name | None)


def export_model(db: Database, *, ref: str, rows: bool) -> tuple[str, bytes]:
    """The model's id, and its file."""
    with db.read() as session:
        model = find_model(session, ref=ref)
        model_id, provenance = model.id, Provenance.model_validate(model)
        sections = detached_sections(db, model)
    return model_id, write_model(provenance, sections, rows=rows)


def name_for(upload: Upload, name: str | None) -> str | None:
    """From the query, or else from the form."""
    for field in upload.fields.keys() - {"name"}:
        raise Invalid(
            "invalid_request",
            f"{quote(field)}: there is no such field. The form takes `file` and `name`.",
        )
    try:
        return _NAME.validate_python(name or upload.fields.get("name") or None)
    except ValidationError as error:
        raise Invalid("invalid_request", f"name: {first_fault(error)}.") from None


def prepare_import(*, upload: Upload, name: str | None, settings: Settings) -> Portable:
    """All the slow work, which needs no transaction."""
    portable = read_model(upload.read(), limits_of(settings))
    DRAWING.submit(_try_report, portable).result()
    packed = portable.packed
    header = packed.header.model_copy(update={"name": name or packed.header.name})
    return replace(portable, packed=replace(packed, header=header))


def _try_report(portable: Portable) -> None:
    from transl2e.reports.model_page import report_of

    with examining("a trial of its report"):
        report_of(portable.summary("trial"), portable.packed.sections)


def save_import(session: Session, portable: Portable) -> Created:
    model_id = insert_model(session, portable.packed, created_at=portable.created_at)
    summary = summary_of(find_model(session, ref=model_id))
    model = views.model_of(summary, portable.packed.sections)
    return Created(model, location=f"/v1/models/{model_id}")
