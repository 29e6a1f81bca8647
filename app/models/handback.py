"""A prediction's own file, given back with the answer in further columns."""

from collections.abc import Sequence

from fastapi import Response

from app.errors import Invalid
from transl2e.core.names import Names, spell
from transl2e.models.prediction.serving import Answer
from transl2e.schemas.models import Model
from transl2e.tables.options import DecimalMark, Limits
from transl2e.tables.written import XLSX, Cell, Written


def columns_of(model: Model, answer: Answer, level: float | None) -> dict[str, Sequence[Cell]]:
    what = f"Chance that {model.response} is {model.positive}" if model.positive else None
    if "horizon" in answer:
        what = f"Mean {model.response} up to {answer['horizon']:g}"
    columns: dict[str, Sequence[Cell]] = {}
    if any(flags := answer.get("flags", [])):
        columns["Warnings"] = [" ".join(codes) for codes in flags]
    percent, whose = f"{100 * (level or 0):g}%", " chance of it" * bool(model.by_class)
    found = {
        what or f"Predicted {model.response}": answer["predictions"],
        f"Low{whose} ({percent})": answer["lower"],
        f"High{whose} ({percent})": answer["upper"],
    }
    for k, name in enumerate(answer.get("classes", ())):
        found[f"Chance of {spell(name)}"] = answer["probabilities"][:, k]
    for k, time in enumerate(map(spell, answer["times"].tolist() if "times" in answer else ())):
        found[f"Chance of lasting past {time}"] = answer["survival"][:, k]
        if level is not None:
            found[f"Low at {time} ({percent})"] = answer["survival_lower"][:, k]
            found[f"High at {time} ({percent})"] = answer["survival_upper"][:, k]
    return columns | {
        k: v if isinstance(v, list) else v.tolist() for k, v in found.items() if v is not None
    }


def hand_back(
    written: Written | None, columns: dict[str, Sequence[Cell]], mark: DecimalMark, limits: Limits
) -> Response:
    if written is None:
        raise Invalid("invalid_request", "output: `file` needs a file or rows, and not a dataset.")
    # The file may hold an earlier model's predictions, and must stay one that can be read again.
    taken, unique = Names(written.names()), {}
    for name, values in columns.items():
        while taken.candidates(name):
            name += " (new)"
        unique[name] = values
    content, media_type = written.with_columns(unique, mark, limits)
    name = f"predictions.{'xlsx' if media_type == XLSX else 'csv'}"
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, media_type=media_type, headers=headers)
