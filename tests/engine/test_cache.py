import os
import subprocess
import sys

from transl2e.engine.fit import warm_up

FITS = """
from transl2e.engine.fit import fit
from transl2e.engine.registry import METHODS, STRUCTURES
from transl2e.engine.spec import Options, StructureSpec
from app.studies.simulation import Design, simulate

sample = simulate(Design(target_rows=60, source_rows=60, sources=2, features=12), 0)
for method in METHODS:
    fit(sample.target, sample.sources, method=method, options=Options("paper"))
for kind in STRUCTURES:
    structure = StructureSpec(kind, ordered=(3, 1, 2), groups=((0, 4),))
    fit(sample.target, sample.sources, method="trans_l2e_plus", structure=structure)
for rows, features in [(1, 1), (1, 3), (9, 1), (9, 0)]:
    sample = simulate(Design(source_rows=rows, features=features), 0)
    fit(sample.target, sample.sources, method="trans_l2e_plus")
"""


def test_after_warming_up_a_new_process_compiles_nothing():
    warm_up()
    env = os.environ | {"NUMBA_DEBUG_CACHE": "1"}
    done = subprocess.run([sys.executable, "-c", FITS], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "data loaded" in done.stdout
    assert [line for line in done.stdout.splitlines() if "data saved" in line] == []


def test_a_compilation_is_reported_or_put_off():
    script = """
import numba
from transl2e.engine.compiled import on_compile, while_cached
double = numba.njit(lambda x: 2 * x)
with while_cached():
    print(double(0))
on_compile(lambda: print("compiling"))
print(double(1), double(2))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["compiling", "2", "4"], done.stderr


def test_garbage_is_collected_again_after_a_compilation_even_if_it_fails():
    script = """
import contextlib, gc, numba
from transl2e.engine.compiled import on_compile
on_compile(lambda: print(gc.isenabled()))
inner = numba.njit(lambda x: 2 * x)
numba.njit(lambda x: inner(x))(1)
with contextlib.suppress(numba.TypingError):
    inner(None)
print(gc.isenabled())
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["True", "False", "True", "True"], done.stderr
