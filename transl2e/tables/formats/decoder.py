"""Runs a decoder in a process of its own, with its memory and its time limited.

Decoders allocate whatever a file's header asks for, and Rust aborts the whole process when it
cannot have that. So a damaged file of a hundred bytes could otherwise end the service.
"""

import json
import os
import subprocess
import sys
from contextlib import suppress
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from typing import Any

from transl2e.core.problems import Invalid, Problem, TooLarge
from transl2e.tables.formats.decoded import Decoded, Decoder
from transl2e.tables.options import Limits, ReadOptions
from transl2e.tables.registry import KINDS

_BASE_MEMORY = 1 << 30
_MEMORY_PER_BYTE = 2_000
_BASE_SECONDS = 60
_BYTES_PER_SECOND = 200_000


def _decoder(kind: str) -> Decoder:
    module, _, function = KINDS[kind].decoder.rpartition(".")
    found: Decoder = getattr(import_module(f"transl2e.tables.formats.{module}"), function)
    return found


def decode(kind: str, data: bytes, options: ReadOptions, limits: Limits) -> Decoded:
    """What the decoder of one of `KINDS` returns."""
    if kind == "gzip":
        # Its window is 32 KiB whatever the file says, so it can do without a process.
        return _decoder(kind)(data, options, limits)
    seconds = _BASE_SECONDS + len(data) // _BYTES_PER_SECOND
    memory = _BASE_MEMORY + min(_MEMORY_PER_BYTE * len(data), 6 * limits.max_bytes)
    task = {
        "kind": kind,
        "options": options.model_dump(),
        "limits": asdict(limits),
        "seconds": seconds,
        "memory": memory,
    }
    roots = [str(Path(__file__).parents[3]), os.environ.get("PYTHONPATH", "")]
    # Every thread reserves memory, so their number must not grow with the machine.
    settings = {"POLARS_MAX_THREADS": "2", "OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "2"}
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=json.dumps(task).encode() + b"\n" + data,
            capture_output=True,
            timeout=seconds,
            env=os.environ | settings | {"PYTHONPATH": os.pathsep.join(filter(None, roots))},
            check=False,
        )
    except subprocess.TimeoutExpired:
        child = None
    if child is None or child.returncode:
        raise Invalid(
            "malformed_file",
            f"The {KINDS[kind].noun} is damaged, or takes far more memory or time to read than "
            "its size suggests. Save just the table again, or send it as CSV.",
        )
    line, _, payload = child.stdout.partition(b"\n")
    answer: dict[str, Any] = json.loads(line)
    if problem := answer.get("problem"):
        raise (TooLarge if problem["too_large"] else Invalid)(problem["code"], problem["detail"])
    return Decoded(payload=payload, **answer)


def _limit(memory: int, seconds: int) -> None:
    if sys.platform == "win32":
        return
    import resource
    import signal

    # The alarm ends this process even if its parent is killed first.
    signal.alarm(seconds)
    for which, most in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_DATA, memory)):
        with suppress(ValueError, OSError):  # A lower limit is already in force.
            resource.setrlimit(which, (most, most))


def _main() -> None:
    task = json.loads(sys.stdin.buffer.readline())
    _limit(task["memory"], task["seconds"])
    data, limits = sys.stdin.buffer.read(), Limits(**task["limits"])
    # A library's own printing must not get into the answer.
    out = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    answer: dict[str, Any]
    try:
        answer = vars(_decoder(task["kind"])(data, ReadOptions(**task["options"]), limits))
        payload = answer.pop("payload")
    except Problem as problem:
        refusal = {"code": problem.code, "detail": problem.detail}
        payload, answer = b"", {"problem": refusal | {"too_large": isinstance(problem, TooLarge)}}
    with out:
        out.write(json.dumps(answer, ensure_ascii=False).encode(errors="replace") + b"\n")
        out.write(payload)


if __name__ == "__main__":
    _main()
