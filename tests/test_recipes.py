"""Follows docs/architecture.md's recipes in a copy of the library, and uses what they add."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from tests.processes import PATIENCE, environment

ROOT = Path(__file__).parents[1]

DATA = """
import numpy as np, polars as pl, transl2e
assert transl2e.__file__.startswith(COPY)
rng = np.random.default_rng(0)
x = rng.uniform(-2, 2, (1500, 2))
table = pl.DataFrame({"site": rng.choice([*"abc"], 1500), "u": x[:, 0], "v": x[:, 1]})
model = transl2e.TransL2ERegressor("site", "a")
"""
FAMILY = """
import statsmodels.api as sm
y = rng.gamma(4, np.exp(1 + x @ [0.5, -0.3]) / 4)
theirs = sm.GLM(y, sm.add_constant(x), sm.families.Gamma(sm.families.links.Log())).fit()
for method in ("trans_glm", "auto"):
    model.set_params(family="gamma", method=method).fit(table, y)
    assert np.allclose([*model.coefficients_.values()], theirs.params[1:], atol=3 * theirs.bse[1])
assert np.isclose(model.effects().columns[0].terms[0].ratio, np.exp(0.5), rtol=0.05)
assert model.quality().loss < 0.5 * model.quality().loss_baseline
assert "Do the expected values come true?" in model.report()
model.save("model.json")
assert (transl2e.load("model.json").predict(table) == model.predict(table)).all()
try:
    model.fit(table, y - 1)
except transl2e.InvalidInput as refusal:
    print(refusal)
"""
TERM = """
truth = 5 * (x[:, 0] - x[:, 0].mean()).clip(0) + x[:, 1]
model.fit(table, truth + 0.05 * rng.standard_normal(1500))
(curve,) = [each for each in model.model_.curves if each.column == "u"]
assert np.isclose(curve.knots, x[:, 0].mean()).any()
assert len(model.effects().columns[0].curve.lower) == len(curve.knots)
print(np.abs(model.predict(table) - truth).max())
"""


def follow(recipe, folder):
    """Writes the recipe's file into a copy of the library, and returns the prose after it."""
    shutil.copytree(ROOT / "transl2e", folder / "transl2e")
    manual = (ROOT / "docs" / "architecture.md").read_text()
    pattern = rf"### {recipe}\n.*?`(transl2e/\S+)`.*?```python\n(.*?)```(.*?)###"
    path, code, rest = re.search(pattern, manual, re.S).groups()
    (folder / path).write_text(code)
    return rest


def insert(path, line, *, before):
    head, found, tail = path.read_text().partition(before)
    assert found
    path.write_text(f"{head}{line}\n{found}{tail}")


def run(script, folder):
    command = [sys.executable, "-c", f"COPY = {str(folder)!r}{DATA}{script}"]
    options = {"cwd": folder, "env": environment({}), "timeout": PATIENCE}
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_family_is_one_file_and_one_line(tmp_path):
    line, _, registry = re.findall("`(.*?)`", follow("A family", tmp_path))[:3]
    insert(tmp_path / registry, line, before='    "binomial": FamilyKind')
    assert "an amount is above 0" in run(FAMILY, tmp_path)


def test_a_term_is_one_file_and_an_entry(tmp_path):
    name, registry = re.findall("`(.*?)`", follow("A term", tmp_path))[:2]
    insert(tmp_path / registry, f"from .hinge import {name}", before="BENDS:")
    insert(tmp_path / registry, f"{name},", before="Curve, Pair")
    assert float(run(TERM, tmp_path)) < 0.05


def test_few_files_name_a_family():
    files = [p for top in ("app", "transl2e") for p in (ROOT / top).rglob("*.*")]
    source = [p for p in files if p.suffix in (".py", ".js", ".html") and "studies" not in p.parts]
    naming = {path.name for path in source if "poisson" in path.read_text().lower()}
    assert naming == {"poisson.py", "registry.py"}
