"""Runs a decoder in a process of its own, with its memory and its time limited.

Decoders allocate whatever a file's header asks for, and Rust aborts the whole process when it
cannot have that. So a damaged file of a hundred bytes could otherwise end the service.
"""

import json
import os
import subprocess
import sys
import threading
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


def _decoder(name: str) -> Decoder:
    module, _, function = name.rpartition(".")
    found: Decoder = getattr(import_module(f"transl2e.tables.formats.{module}"), function)
    return found


def decode(
    kind: str, data: bytes, options: ReadOptions, limits: Limits, decoder: str | None = None
) -> Decoded:
    """What the decoder of one of `KINDS` returns, or another `decoder` of such a file."""
    decoder = decoder or KINDS[kind].decoder
    noun = KINDS[kind].noun if kind in KINDS else "file"
    if kind == "gzip":
        # Its window is 32 KiB whatever the file says, so it can do without a process.
        return _decoder(decoder)(data, options, limits)
    seconds = _BASE_SECONDS + len(data) // _BYTES_PER_SECOND
    memory = _BASE_MEMORY + min(_MEMORY_PER_BYTE * len(data), 6 * limits.max_bytes)
    task = {
        "decoder": decoder,
        "options": options.model_dump(),
        "limits": asdict(limits),
        "seconds": seconds,
        "memory": memory,
    }
    roots = [str(Path(__file__).parents[3]), os.environ.get("PYTHONPATH", "")]
    # Every thread reserves memory, so their number must not grow with the machine.
    settings = {"POLARS_MAX_THREADS": "2", "OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "2"}
    environment = os.environ | settings | {"PYTHONPATH": os.pathsep.join(filter(None, roots))}
    if (answer := _ask(task, data, environment)) is None:
        raise Invalid(
            "malformed_file",
            f"The {noun} is damaged, or takes far more memory or time to read than "
            "its size suggests. Save just the table again, or send it as CSV.",
        )
    if problem := answer.get("problem"):
        raise (TooLarge if problem["too_large"] else Invalid)(problem["code"], problem["detail"])
    return Decoded(**answer)


def _ask(task: dict[str, Any], data: bytes, environment: dict[str, str]) -> dict[str, Any] | None:
    """None if the process dies. `communicate` would hold three copies of all that it sends."""
    command, pipe = [sys.executable, "-P", "-m", __name__], subprocess.PIPE
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment
    ) as child:
        assert child.stdin is not None
        assert child.stdout is not None
        deadline = threading.Timer(task["seconds"], child.kill)
        deadline.daemon = True
        deadline.start()
        try:
            # It reads everything before it writes anything, so neither pipe can block the other.
            with suppress(OSError), child.stdin:
                child.stdin.writelines([json.dumps(task).encode(), b"\n", data])
            line = child.stdout.readline()
            answer: dict[str, Any] = json.loads(line) if line.endswith(b"\n") else {}
            answer["payload"] = [child.stdout.read(size) for size in answer.get("payload", ())]
            return None if child.wait() else answer
        finally:
            deadline.cancel()
            child.kill()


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
        answer = vars(_decoder(task["decoder"])(data, ReadOptions(**task["options"]), limits))
        payload = answer.pop("payload")
    except Problem as problem:
        refusal = {"code": problem.code, "detail": problem.detail}
        payload, answer = [], {"problem": refusal | {"too_large": isinstance(problem, TooLarge)}}
    answer["payload"] = [*map(len, payload)]
    with out:
        out.write(json.dumps(answer, ensure_ascii=False).encode(errors="replace") + b"\n")
        out.writelines(payload)


if __name__ == "__main__":
    _main()
