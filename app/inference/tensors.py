"""Tensors on the wire: JSON, or the binary extension that Triton's clients use by default."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.errors import Invalid
from app.inference.schemas import InputTensor

Array = NDArray[Any]

_DTYPES = {
    "BOOL": "?",
    **{f"INT{8 * size}": f"<i{size}" for size in (1, 2, 4, 8)},
    **{f"UINT{8 * size}": f"<u{size}" for size in (1, 2, 4, 8)},
    **{f"FP{8 * size}": f"<f{size}" for size in (2, 4, 8)},
}


def decode(tensors: list[InputTensor], binary: memoryview) -> dict[str, Array]:
    """Each tensor by name, in its shape. `binary` is what follows the request's JSON."""
    arrays: dict[str, Array] = {}
    for tensor in tensors:
        if tensor.name in arrays:
            raise _bad(tensor, "is given twice. Send it once")
        if tensor.datatype != "BYTES" and tensor.datatype not in _DTYPES:
            raise _bad(tensor, f"needs one of these datatypes: {', '.join(_DTYPES)}, BYTES")
        size = tensor.parameters.binary_data_size if tensor.parameters else None
        if size is None:
            values = _from_json(tensor)
        elif size > len(binary):
            raise _bad(tensor, f"declares {size} bytes, but only {len(binary)} follow")
        else:
            values, binary = _from_bytes(tensor, binary[:size]), binary[size:]
        if values.size != math.prod(tensor.shape):
            raise _bad(tensor, f"has {values.size} values, which do not fill {tensor.shape}")
        arrays[tensor.name] = values.reshape(tensor.shape)
    if len(binary):
        raise Invalid("invalid_tensor", f"{len(binary)} bytes of the body belong to no input.")
    return arrays


def _from_json(tensor: InputTensor) -> Array:
    if tensor.data is None:
        raise _bad(tensor, "has no `data`")
    cells = tensor.data
    if cells and all(type(row) is list for row in cells):
        if len(tensor.shape) != 2 or any(len(row) != tensor.shape[1] for row in cells):
            raise _bad(tensor, f"is not nested in the shape {tensor.shape}")
        cells = [cell for row in cells for cell in row]
    text = tensor.datatype == "BYTES"
    if not set(map(type, cells)) <= ({str, type(None)} if text else {int, float, bool, type(None)}):
        raise _bad(tensor, f"is {tensor.datatype}, so it takes {'strings' if text else 'numbers'}")
    if text or tensor.datatype != "FP64":
        # Integers and booleans stay as they are, since they may name a text column's levels.
        return np.array(cells, dtype=object)
    try:
        return np.array(cells, dtype=np.float64)
    except OverflowError:
        raise _bad(tensor, "holds a number too large for FP64") from None


def _from_bytes(tensor: InputTensor, raw: memoryview) -> Array:
    if tensor.datatype == "BYTES":
        return np.array(list(_strings(tensor, raw)), dtype=object)
    dtype = np.dtype(_DTYPES[tensor.datatype])
    if len(raw) % dtype.itemsize:
        raise _bad(tensor, f"has {len(raw)} bytes, which are not whole {tensor.datatype} values")
    return np.frombuffer(raw, dtype)


def _strings(tensor: InputTensor, raw: memoryview) -> Iterator[str]:
    """Each string follows its length, a little-endian 32-bit integer."""
    position = 0
    while position < len(raw):
        start = position + 4
        position = start + int.from_bytes(raw[position:start], "little")
        if position > len(raw):
            raise _bad(tensor, "ends in the middle of a string")
        try:
            yield str(raw[start:position], "utf-8")
        except UnicodeDecodeError:
            raise _bad(tensor, "holds a string that is not UTF-8") from None


def _bad(tensor: InputTensor, fault: str) -> Invalid:
    return Invalid("invalid_tensor", f"Input {tensor.name!r} {fault}.")
