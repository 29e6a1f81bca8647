"""Our methods against a pooled ridge, on any folder of tables with a `y` and a `cohort` column."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from sklearn.linear_model import RidgeCV

from app.errors import Invalid
from app.studies.real import read_file
from app.studies.replicates import Record
from transl2e.design.arrays import Arrays, build_arrays
from transl2e.design.columns.matrices import design_matrices, learn_encoding
from transl2e.design.plan import CohortSet, make_plan
from transl2e.engine.spec import TARGET, Floats, Options
from transl2e.models.running import fit_arrays
from transl2e.schemas.recipe import Recipe
from transl2e.tables.grouping import split_rows
from transl2e.tables.table import Part, Table
from transl2e.tables.variables import response_values

METHODS = ("auto", "trans_l2e_plus", "trans_l2e")
BASELINE = "pooled ridge"
_TARGETS, _REPEATS = 4, 2
_TRAINING, _TEST, _BORROWED = 40, 200, 3000
_LEVEL_SIZE, _COHORT_SIZE = 2.0, 3.0
"""The ridge's indicators are this large, so that it shrinks them less than the numbers."""


@dataclass(frozen=True)
class Split:
    target: str
    arrays: Arrays
    x: Floats
    y: Floats
    """Of the test rows."""
    training: Sequence[Part]
    """The target's first."""
    test: Part


def tables_in(folder: Path) -> list[Path]:
    """The CSV files, or only those whose `kind` is `continuous` if an index.json lists them."""
    try:
        if (index := folder / "index.json").exists():
            entries = json.loads(index.read_text())
            found = [folder / f"{e['name']}.csv" for e in entries if e["kind"] == "continuous"]
        else:
            found = sorted(folder.glob("*.csv"))
    except (OSError, ValueError, LookupError, TypeError):
        raise Invalid("invalid_study", f"{index} must list each table's name and kind.") from None
    if not found:
        raise Invalid("invalid_study", f"There is no table in {folder}.")
    return found


def splits(table: Table) -> Iterator[Split]:
    """A few cohorts take turns as a small target, with a sample of the other rows as sources."""
    rng, cohorts = np.random.default_rng(0), split_rows(table, table.require("cohort").name)
    large = sorted(name for name, rows in cohorts.items() if len(rows) >= 45)
    if len(large) < _TARGETS:
        large = sorted(name for name, rows in cohorts.items() if len(rows) >= 25)
    if not large:
        raise Invalid("invalid_study", f"No cohort of {table.label} has 25 rows.")
    for target in rng.permutation(large)[:_TARGETS].tolist():
        others = np.setdiff1d(np.arange(table.n_rows), cohorts[target])
        for _ in range(_REPEATS):
            own, borrowed = rng.permutation(cohorts[target]), rng.permutation(others)[:_BORROWED]
            n = min(_TRAINING, 2 * len(own) // 3)
            parts = {TARGET: Part(table, np.sort(own[:n]))}
            for name, rows in cohorts.items():
                if len(kept := np.intersect1d(rows, borrowed)):
                    parts[f"{name}'" if name == TARGET else name] = Part(table, kept)
            plan = make_plan(
                CohortSet(parts, frozenset({"cohort"})), Recipe(response="y"), method="auto"
            )
            arrays, test = build_arrays(plan), Part(table, np.sort(own[n : n + _TEST]))
            (x,), (y,) = design_matrices(arrays.encoding, [test]), response_values([test], "y")
            known = ~np.isnan(y)
            yield Split(target, arrays, x[known], y[known], plan.parts, test.keep(known))


def pooled_ridge(split: Split) -> Floats:
    """Cross-validated, on all the rows, with an indicator for each cohort. It has every numeric
    column, with the median in its gaps, and none of our checks."""
    training = split.training
    numbers = {c.name for c in training[0].table.columns if c.type == "number"} - {"y", "cohort"}
    names = numbers.union(item.name for item in split.arrays.encoding.inputs)
    encoding, _ = learn_encoding(training, sorted(names))
    *blocks, new = design_matrices(encoding, [*training, split.test])
    x, y = np.vstack(blocks), np.concatenate(response_values(training, "y"))
    scales = np.where(x.std(axis=0) > 0, x.std(axis=0), 1.0)
    scales[[item.type == "text" for item in encoding.owners]] = 1 / _LEVEL_SIZE
    marks = _COHORT_SIZE * np.repeat(np.eye(len(blocks)), [*map(len, blocks)], axis=0)
    model = RidgeCV(np.geomspace(0.1, 1e5, 25)).fit(np.hstack([x / scales, marks]), y)
    return np.asarray(model.predict(np.hstack([new / scales, marks[[0] * len(new)]])))


def spoiled(arrays: Arrays, spread: float, rng: np.random.Generator) -> Arrays:
    """With a tenth of the responses moved by 5 to 15 spreads, three times in four upwards."""

    def moved(y: Floats) -> Floats:
        sizes = rng.uniform(5, 15, len(y)) * np.where(rng.random(len(y)) < 0.75, spread, -spread)
        return np.where(rng.random(len(y)) < 0.1, y + sizes, y)

    return replace(arrays, cohorts=[replace(each, y=moved(each.y)) for each in arrays.cohorts])


def score(path: Path, *, spoil: bool) -> list[Record]:
    """The ridge always gets the unspoiled rows, so that one yardstick serves both runs."""
    table, rng, records = read_file(path), np.random.default_rng(1), list[Record]()
    spread = float(np.nanstd(response_values([Part.whole(table)], "y")[0]))
    for index, split in enumerate(splits(table)):
        arrays = spoiled(split.arrays, spread, rng) if spoil else split.arrays
        found = {
            method: fit_arrays(arrays, method, Options()).predict(split.x) for method in METHODS
        }
        found[BASELINE] = pooled_ridge(split)
        where: Record = {"setting": path.stem, "target": split.target, "seed": index}
        for method, predictions in found.items():
            records.append(
                where | {"method": method, "mse": float(np.mean((split.y - predictions) ** 2))}
            )
    return records
