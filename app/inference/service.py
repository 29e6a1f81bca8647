"""A stored model as the protocol sees it."""

from typing import Any

import numpy as np

from app.errors import Invalid, NotFound
from app.inference.columns import table_columns
from app.inference.schemas import InferenceParameters, ModelMetadata, TensorMetadata
from app.inference.tensors import Array, decode
from app.inference.wire import Message, Reply, write_reply
from app.storage.db import Database
from transl2e.core.names import quote, quote_all, spell
from transl2e.models.prediction.chances import read_times
from transl2e.models.prediction.serving import Answer, Served
from transl2e.tables.options import Limits
from transl2e.tables.reader import read_columns

VERSION = "1"
"""A model never changes, so it has just this one."""
MATRIX = "input"

_OUTPUTS = (
    "predictions",
    "lower",
    "upper",
    "probabilities",
    "survival",
    "survival_lower",
    "survival_upper",
)
_NUMERIC = ("number", "boolean")


def check_version(name: str, version: str) -> None:
    if version != VERSION:
        raise NotFound("model_not_found", f"Model {quote(name)} has only version {VERSION}.")


def describe(model: Served, *, name: str) -> ModelMetadata:
    columns = model.inputs
    if _takes_matrix(model):
        inputs = [TensorMetadata(name=MATRIX, datatype="FP64", shape=[-1, len(columns)])]
    else:
        inputs = [
            TensorMetadata(
                name=column, datatype="FP64" if kind in _NUMERIC else "BYTES", shape=[-1]
            )
            for column, kind in columns.items()
        ]
    words = any(isinstance(each, str) for each in model.levels)
    outputs = [
        TensorMetadata(name="predictions", datatype="BYTES" if words else "FP64", shape=[-1])
    ]
    if count := len(model.levels):
        outputs.append(TensorMetadata(name="probabilities", datatype="FP64", shape=[-1, count]))
    return ModelMetadata(
        name=name,
        versions=[VERSION],
        platform="transl2e",
        inputs=inputs,
        outputs=outputs,
        features=list(columns),
        classes=[*map(spell, model.levels)] or None,
    )


def infer(db: Database, model: Served, message: Message, *, name: str, limits: Limits) -> Reply:
    request = message.request
    parameters = request.parameters or InferenceParameters()
    tensors = decode(request.inputs, message.binary)
    columns, n_rows = _columns(model, tensors)
    notes = {"model_id": model.id, **_check_lone_name(db, model, list(tensors), list(columns))}
    limits.check_shape(n_rows, len(columns))
    times = read_times([] if parameters.times is None else str(parameters.times).split(","))
    answer = _predict(model, columns, n_rows, parameters.level, times, limits)
    available = {k: np.asarray(v) for k in _OUTPUTS if (v := answer.get(k)) is not None}
    if "horizon" in answer:
        notes["horizon"] = repr(answer["horizon"])
    binary = dict.fromkeys([] if request.outputs else available, parameters.binary_data_output)
    for output in request.outputs or ():
        if output.name not in available:
            raise Invalid(
                "unknown_output",
                f"There is no output {quote(output.name)}. Ask for `predictions`, or with the "
                "parameter `level` for `lower` and `upper`. "
                f"This request can have {quote_all([*available])}.",
            )
        asked = output.parameters.binary_data if output.parameters else None
        binary[output.name] = parameters.binary_data_output if asked is None else asked
    for notice in answer["warnings"]:
        notes[notice.code] = f"{notes.get(notice.code, '')} {notice.message}".lstrip()
    header: dict[str, Any] = {"model_name": name, "model_version": VERSION, "parameters": notes}
    if request.id is not None:
        header["id"] = request.id
    return write_reply(header, [(output, available[output], raw) for output, raw in binary.items()])


def _takes_matrix(model: Served) -> bool:
    return all(kind in _NUMERIC for kind in model.inputs.values())


def _columns(model: Served, tensors: dict[str, Array]) -> tuple[dict[str, Array], int]:
    names = list(model.inputs)
    if not tensors:
        raise Invalid("invalid_tensor", "`inputs` is empty. The model's metadata lists its inputs.")
    first, matrix = next(iter(tensors.items()))
    # Clients call the single matrix what they like, but a column's tensor has the column's name.
    if len(tensors) == 1 and _takes_matrix(model):
        wide = matrix.ndim == 2 and matrix.shape[1] != 1
        if wide or first not in names:
            if matrix.ndim != 2 or matrix.shape[1] != len(names):
                raise Invalid(
                    "invalid_tensor",
                    f"Input {quote(first)} has the shape {list(matrix.shape)}, and the model takes "
                    f"[-1, {len(names)}]: {quote_all(names)}.",
                )
            return dict(zip(names, matrix.T, strict=True)), len(matrix)
    n_rows = matrix.shape[0] if matrix.ndim else 1
    for name, tensor in tensors.items():
        if tensor.shape not in ((n_rows,), (n_rows, 1)):
            raise Invalid(
                "invalid_tensor",
                f"Input {quote(name)} has the shape {list(tensor.shape)}. Send one tensor for each "
                f"of the columns {quote_all(names)}, all of the shape [{n_rows}] or [{n_rows}, 1].",
            )
    return {name: tensor.ravel() for name, tensor in tensors.items()}, n_rows


def _check_lone_name(
    db: Database, model: Served, sent: list[str], taken_for: list[str]
) -> dict[str, str]:
    """With one feature, the matrix has a column's shape, and only its name tells them apart."""
    if len(taken_for) != 1 or sent in (taken_for, [MATRIX]):
        return {}
    name, feature = quote(sent[0]), quote(taken_for[0])
    advice = f"Send {feature} under its own name, or as {quote(MATRIX)}."
    if sent[0] in table_columns(db, model.id):
        raise Invalid(
            "missing_column", f"The model takes the column {feature}, not {name}. {advice}"
        )
    return {"assumed_column": f"Input {name} was taken for the column {feature}. {advice}"}


def _predict(
    model: Served,
    columns: dict[str, Array],
    n_rows: int,
    level: float | None,
    times: list[float],
    limits: Limits,
) -> Answer:
    if not columns or n_rows == 0:
        rows: list[Any] | None = [{}] * n_rows
    else:
        rows = [{name: each.item() for name, each in columns.items()}] if n_rows == 1 else None
    if (
        rows is not None
        and not (times and columns and n_rows)
        and (answer := model.predict_plain(rows, level))
    ):
        return answer
    cells = {name: each.tolist() for name, each in columns.items()}
    reading = read_columns(cells, limits=limits, expected=model.expected)
    return model.predict_table(reading.table, level, reading.warnings, times=times)
