"""Rows that belong together: a `unit`'s, and exact copies."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from app.comparisons.evaluation import evaluate
from app.comparisons.scores import score
from tests.fitting import assert_refused, by_site, fit, get, upload, warned
from transl2e.design.arrays import build_arrays
from transl2e.design.cohorts import resolve_cohorts
from transl2e.design.holdout import target_units, training_rows
from transl2e.design.plan import make_plan
from transl2e.engine import fit as engine
from transl2e.engine.intervals import half_width
from transl2e.engine.options import Options
from transl2e.engine.registry import METHODS
from transl2e.engine.spec import Cohort
from transl2e.engine.task import Task
from transl2e.models.running import fit_arrays
from transl2e.schemas.comparisons import ComparisonRequest
from transl2e.tables.reader import read_table

SLOPES = np.array([3.0, 2, -2, 1, 0, 0, 0])
COLUMNS = [f"x{j}" for j in range(7)]


def clinic(seed, patients=(12, 30, 30, 30), visits=5, own=3.0, each=1.0):
    """A patient's features and `own` noise are the same at every visit."""
    rng, n = np.random.default_rng(seed), sum(patients)
    table = pd.DataFrame(rng.standard_normal((n, 7)).round(3), columns=COLUMNS)
    table["y"] = table @ SLOPES + own * rng.standard_normal(n)
    table["site"] = np.repeat(["north", "a", "b", "c"][: len(patients)], patients)
    table["patient"] = [f"p{i}" for i in range(n)]
    table = table.loc[table.index.repeat(visits)].reset_index(drop=True)
    return table.assign(y=(table.y + each * rng.standard_normal(len(table))).round(3))


def prepare(frame, **fields):
    request = ComparisonRequest(**by_site("table", **fields))
    table = read_table(frame.to_csv(index=False).encode()).table
    cohorts = resolve_cohorts(request, lambda _: table, max_sources=10)
    return cohorts, request, make_plan(cohorts, request)


def coverage(frame, new, method, **fields):
    result = fit_arrays(build_arrays(prepare(frame, **fields)[2]), method, Options())
    x = new[COLUMNS].to_numpy()
    predictions, width = result.predict(x), half_width(result.holdout_errors, 0.9)[0]
    scales = result.row_scale.at(x.T.__getitem__, predictions) if result.row_scale else 1
    return np.mean(np.abs(new.y - predictions) <= width * scales)


def messages(frame, **fields):
    notices = build_arrays(prepare(frame, **fields)[2]).notices
    return " ".join(notice.message for notice in notices if notice.code == "repeated_rows")


@pytest.mark.parametrize("method", ["auto", "trans_l2e", "trans_l2e_plus"])
def test_with_a_unit_intervals_hold_for_new_patients(method):
    new = clinic(99, (400,), visits=1)
    found = [coverage(clinic(seed), new, method, unit="patient") for seed in range(10)]
    assert 0.85 < np.mean(found) < 0.96


@pytest.mark.parametrize("method", ["auto", "trans_l2e", "trans_l2e_plus"])
def test_copies_do_not_narrow_the_intervals(method):
    new, found = clinic(99, (400,), visits=1), []
    for seed in range(10):
        table = clinic(seed, (20, 100, 100), visits=1).drop(columns="patient")
        found.append(coverage(pd.concat([table[:20]] * 2 + [table]), new, method))
    assert 0.85 < np.mean(found) < 0.96


def test_standard_errors_are_those_of_a_mixed_model():
    rng = np.random.default_rng(0)
    units = np.repeat(np.arange(150), rng.integers(1, 8, 150))
    x = np.column_stack([rng.standard_normal(150)[units], rng.standard_normal(len(units))])
    y = x @ [2, 1] + 2 * rng.standard_normal(150)[units] + rng.standard_normal(len(units))
    theirs = sm.MixedLM(y, sm.add_constant(x), units).fit()
    ours = engine.fit(Cohort("target", x, y, units), method="auto", options=Options(curves=False))
    assert (np.abs(ours.coefficients - theirs.fe_params[1:]) < 0.5 * theirs.bse_fe[1:]).all()
    np.testing.assert_allclose(ours.uncertainty.se, theirs.bse_fe[1:], rtol=0.15)


def test_a_comparison_holds_out_whole_patients():
    cohorts, request, _ = prepare(clinic(0), unit="patient", methods=["target_lasso"], splits=8)
    evaluation = evaluate(cohorts, request, request)
    assert all((np.unique(t.units, return_counts=True)[1] == 5).all() for t in evaluation.trials)
    assert score(evaluation).methods[0].mse > 3**2


def test_a_unit_stays_in_one_fold_and_leaves_the_sources_when_held_out():
    table = clinic(0)
    table.loc[table.patient == "p20", "patient"] = "p0"
    plan = prepare(table, unit="patient")[2]
    target = build_arrays(plan).target
    folds = Task(target, (), None, Options()).rows(target).folds
    assert pd.Series(folds).groupby(target.units).nunique().eq(1).all()
    assert len(set(folds)) == 5
    kept = training_rows(plan, target_units(plan) == 0)
    assert [int((~mask).sum()) for mask in kept] == [5, 5, 0, 0]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_takes_as_few_as_four_units(method):
    arrays = build_arrays(prepare(clinic(0, (4, 10)), unit="patient")[2])
    assert np.isfinite(fit_arrays(arrays, method, Options()).holdout_errors).all()


@pytest.mark.parametrize("seed", range(10))
def test_repeats_are_warned_of_and_chance_is_not(seed):
    table = clinic(seed)
    assert "set `unit` to 'patient'" in messages(table)
    numbered = table.assign(patient=table.patient.str[1:].astype(int))
    assert "set `unit` to 'patient'" in messages(numbered)
    assert not messages(table, unit="patient")

    single = clinic(seed, (40, 100), visits=1)
    assert "20 row(s), 20 of them in the target" in messages(pd.concat([single, single[:20]]))
    assert not messages(single)
    coarse = (clinic(seed, (200, 300), visits=1)[[*COLUMNS[:4], "y"]] > 0).astype(int)
    assert not messages(coarse.assign(site=np.repeat(["north", "a"], [200, 300])))


def test_through_the_api(client):
    dataset = upload(client, clinic(0))
    model = fit(client, by_site(dataset, method="auto", unit="Patient"))
    assert model["features"] == COLUMNS
    assert not warned(model, "repeated_rows")
    assert get(client, f"/v1/models/{model['id']}/quality")["loss_alone"] > 3**2
    answer = client.post("/v1/fits", json=by_site(dataset, unit="site"))
    assert_refused(answer, "too_few_units", "1 unit(s)", "'site'")
