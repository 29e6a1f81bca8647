"""The real cache, under a toy engine that compiles in a moment."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from transl2e.engine import compiled

INNER = """
from transl2e.engine.compiled import kernel

@kernel
def inner():
    return {}
"""
OUTER = """
from transl2e.engine.compiled import kernel
from transl2e.engine.inner import inner

@kernel
def outer():
    return inner()
"""
# Root may write anywhere, so the refusal is made where Numba tries a folder.
READ_ONLY = """
import tempfile
def refuse(**_):
    raise OSError(30, "Read-only file system")
tempfile.TemporaryFile = refuse
"""
RUN = "from transl2e.engine.outer import outer; print(outer(), len(outer.stats.cache_hits))"


@pytest.fixture
def engine(tmp_path):
    folder = tmp_path / "transl2e" / "engine"
    folder.mkdir(parents=True)
    (folder.parent / "__init__.py").touch()
    for name in ("compiled.py", "kernel_cache.py"):
        shutil.copy(Path(compiled.__file__).with_name(name), folder)
    (folder / "inner.py").write_text(INNER.format(1))
    (folder / "outer.py").write_text(OUTER)
    return folder


def run(engine, before=""):
    """The outer kernel's value in a new process, and whether it came from the cache."""
    root = engine.parents[1]
    env = os.environ | {"NUMBA_CACHE_DIR": str(root / "cache"), "XDG_CACHE_HOME": str(root)}
    command = [sys.executable, "-B", "-c", before + RUN]
    done = subprocess.run(command, cwd=root, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    value, hits = map(int, done.stdout.split())
    return value, bool(hits)


def test_a_change_to_any_file_compiles_again_and_clears_the_old_code(engine, tmp_path):
    assert run(engine) == (1, False)
    files = len(list(tmp_path.rglob("*.nbc")))
    (engine / "inner.py").write_text(INNER.format(2))
    assert run(engine) == (2, False)
    assert len(list(tmp_path.rglob("*.nbc"))) == files


def test_with_nowhere_to_write_a_cache_is_still_read_and_kernels_still_run(engine):
    assert run(engine, READ_ONLY) == (1, False)
    assert run(engine) == (1, False)
    assert run(engine, READ_ONLY) == (1, True)
