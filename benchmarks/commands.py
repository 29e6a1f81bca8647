"""Whole commands with no server running, beside a script that fits scikit-learn's lasso."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import transl2e
from benchmarks.measure import Row, duration, timed

_SCRIPT = """
import pandas
from sklearn.linear_model import LassoCV

table = pandas.read_csv("sites.csv")
LassoCV().fit(table.drop(columns=["y", "site"]), table.y)
"""
_FIT = "fit sites.csv --response y --cohort site --target target --alias model"
_ROUNDS = 7


def waiting() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:

        def run(*command: str, **more: str) -> float:
            env = os.environ | {"TRANSL2E_DATABASE_URL": f"sqlite:///{folder}/db.sqlite3", **more}
            options = {"cwd": folder, "env": env, "check": True, "capture_output": True}
            return timed(lambda: subprocess.run(command, **options))[0]

        def ours(arguments: str, **more: str) -> float:
            return run(str(Path(sys.executable).with_name("transl2e")), *arguments.split(), **more)

        def first(copy: Path) -> float:
            """Kernels are cached beside the source too, so this needs a copy without them."""
            source, kernels = Path(transl2e.__file__).parent, shutil.ignore_patterns("kernels-*")
            shutil.copytree(source, copy / "transl2e", ignore=kernels)
            path = os.pathsep.join([str(copy), os.environ.get("PYTHONPATH", "")])
            return ours(_FIT, PYTHONPATH=path, NUMBA_CACHE_DIR=str(copy), XDG_CACHE_HOME=str(copy))

        ours("demo --save .")
        commands = {
            "`transl2e fit`": _FIT,
            "`transl2e predict`": "predict model new.csv",
            "`transl2e fit --method auto`, which validates too": f"{_FIT} --method auto",
        }
        rounds = [
            [
                run(sys.executable, "-c", _SCRIPT),
                first(Path(folder, f"fresh-{turn}")),
                *map(ours, commands.values()),
            ]
            for turn in range(_ROUNDS)
        ]
    script, *times = np.median(rounds, axis=0)
    yield Row("The script", f"1.00 S ({duration(script)})")
    names = ["The first `transl2e fit` ever, which compiles what it needs", *commands]
    for name, seconds in zip(names, times, strict=True):
        yield Row(name, f"{seconds / script:.2f} S ({duration(seconds)})")
