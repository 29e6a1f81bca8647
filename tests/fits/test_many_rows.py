"""A fit of very many rows keeps less in memory, and must be the same model for it."""

from io import StringIO

import numpy as np
import orjson
import pandas as pd
import pytest

from tests.clinics import COLUMNS, clinics
from tests.fits.test_patterns import costs, people
from tests.fits.test_time import dated
from tests.fitting import sites
from tests.outcomes import tables
from transl2e import TransL2EClassifier, TransL2ERegressor
from transl2e.core import json
from transl2e.engine import pool, task
from transl2e.engine.fit import fit_cohorts
from transl2e.engine.hierarchy import remainder, summaries
from transl2e.engine.spec import Cohort
from transl2e.engine.standardised import Standardised

pytestmark = pytest.mark.filterwarnings("ignore::transl2e.ModelWarning")


def quantity(rows, **parameters):
    return TransL2ERegressor("site", **parameters).fit(rows.drop(columns="y"), rows.y), rows


def clinic(response="y", kind=TransL2ERegressor, more=(), **parameters):
    rows = clinics(900).assign(patient=np.arange(900) % 450, w=np.resize([1, 2, 5, 3], 900))
    x = rows[[*COLUMNS, *more]]
    return kind("site", **parameters).fit(x, rows[response]), x


def long_tail():
    rows = sites(n=300, noise=1)
    rows["size"] = np.random.default_rng(0).pareto(1.5, len(rows))
    return quantity(rows.assign(y=rows.y + rows["size"].clip(upper=12) / 3))


def rare_flag():
    rows = sites(n=300, noise=0.3).assign(flag=np.arange(900) % 25 == 0)
    return quantity(rows.assign(y=rows.y + 40 * rows.flag))


def rough():
    rows = sites(n=500, noise=0.3)
    return quantity(rows.assign(y=rows.y + 3 * np.sign(rows.x1 * rows.x2 * rows.x3)))


def outcome(family):
    rows = tables.table(family, rows=220)
    return tables.estimator(family, rows), rows


CASES = {
    "curves and pairs": clinic,
    "one target": lambda: clinic(target="north"),
    "a structure": lambda: clinic(target="north", structure={"kind": "elastic_net"}),
    "units": lambda: clinic(more=["patient"], unit="patient"),
    "counts": lambda: clinic("visits", more=["years"], family="poisson", exposure="years"),
    "a yes or no": lambda: clinic("outcome", TransL2EClassifier),
    "time": lambda: quantity(dated(4, 5, n=300)[0], time="visit"),
    "a log scale": lambda: quantity(costs(0)[0]),
    "a step": lambda: quantity(people(0, lambda rows: 60 * (rows.age > 70))[0]),
    "a long tail": long_tail,
    "a rare flag": rare_flag,
    "trees": rough,
    **{family: lambda family=family: outcome(family) for family in tables.FIELDS},
}


def figures(model, rows):
    """Its predictions, their intervals, its effects, its case weights and its loss."""
    predicted = getattr(model, "predict_proba", model.predict)(rows[::7])
    effects = pd.read_csv(StringIO(model.effects_csv())).select_dtypes("number").to_numpy()
    interval = model.predict_interval(rows[::7]) if isinstance(model, TransL2ERegressor) else ()
    weights = model.weights()["weight"].to_numpy()
    return predicted, [*interval], effects, weights, model.quality().loss


@pytest.mark.parametrize("case", CASES)
def test_the_model_is_the_same(case, monkeypatch):
    monkeypatch.setattr(task, "_SEARCHED_ROWS", 300)
    monkeypatch.setattr(remainder, "_MOST_ROWS", 800)
    expected = figures(*CASES[case]())
    for name, value in {"KEPT_ROWS": 400, "_RUN": 97, "_CHUNK_CELLS": 1, "_ROOM": 0}.items():
        monkeypatch.setattr(pool, name, value)
    monkeypatch.setattr(summaries, "_DOUBLE_CELLS", 0)
    monkeypatch.setattr(json, "_PIECE", 50)
    for found, right in zip(figures(*CASES[case]()), expected, strict=True):
        np.testing.assert_allclose(found, right, rtol=1e-3, atol=1e-4)


def test_progress_moves_on_after_the_search(monkeypatch):
    monkeypatch.setattr(task, "_SEARCHED_ROWS", 300)
    rows, told = sites(n=300), []
    cohorts = [
        Cohort(k, own[["x1", "x2"]].to_numpy(), own.y.to_numpy()) for k, own in rows.groupby("site")
    ]
    fit_cohorts(cohorts, progress=lambda stage, done: told.append(done))
    assert told == sorted(told)
    assert np.diff([0, *told, 1]).max() <= 0.25


@pytest.mark.parametrize("seed", range(20))
def test_the_matrix_is_read_as_an_array_is(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 9, rng.integers(1, 7))
    matrices, n = [rng.normal(size=(size, 4)) for size in sizes], sizes.sum()
    steps = np.array([[-1] * 4, [1, 1, 1, np.inf], *rng.uniform(1, 2, (3, 4))])
    whole = (np.vstack(matrices).clip(*steps[:2]) / steps[2] - steps[3]) / steps[4]
    matrix, mask = Standardised(matrices, np.append(0, sizes.cumsum()), steps), rng.random(n) < 0.4
    runs = [slice(*rng.integers(0, n + 2, 2), step) for step in (1, 1, 2, 3, 11)]
    for rows in slice(None), slice(None, None, 5), *runs, mask, np.flatnonzero(mask):
        np.testing.assert_array_equal(matrix[rows], whole[rows])
        for columns in 2, (3, 0), np.array([True, False, True, True]):
            np.testing.assert_array_equal(matrix[rows, columns], whole[rows][:, columns])


@pytest.mark.parametrize("count", [0, 3, 4, 8, 9])
def test_json_in_pieces_is_the_same_text(count, monkeypatch):
    monkeypatch.setattr(json, "_PIECE", 4)
    content = {'"a"': np.arange(count) / 3, "b": {"c": [1]}, "d": np.arange(count) > 2, "e": None}
    pieces = [*json.json_pieces(content)]
    assert b"".join(pieces) == orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
    assert (len(pieces) > 1) == (count > 4)
