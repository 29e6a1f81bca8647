"""The newer families against statsmodels and against the truth, with and without wrong rows."""

import runpy
from dataclasses import replace

import numpy as np
import pytest
from lightgbm import LGBMClassifier
from sklearn.datasets import load_iris, load_wine
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, roc_auc_score
from statsmodels.duration.survfunc import SurvfuncRight

from app.studies.outcomes import CLASS_SLOPES, SLOPES, simulate
from tests.clinics import QUICK
from tests.outcomes.peers import plain_fit
from tests.outcomes.tables import FIELDS, estimator, table
from tests.reference import shared_file
from transl2e import TransL2EClassifier, TransL2ERegressor
from transl2e.engine.families import FAMILIES
from transl2e.engine.families.survival import concordance, kaplan_meier
from transl2e.engine.fit import fit, fit_cohorts
from transl2e.engine.results import shrunk_error
from transl2e.engine.spec import Options, Response

pytestmark = pytest.mark.filterwarnings("ignore::transl2e.ModelWarning")


def bound(name, cohort):
    return FAMILIES[name].given(cohort.response, {"ordinal": 5, "multinomial": 4}.get(name, 0))


def line(name, cohort):
    found = fit(cohort, method="auto", family=name, options=Options(curves=False))
    sums = [(m.coefficients, m.uncertainty) for m in (found, *found.others)]
    return np.transpose([(b, shrunk_error(u.se, u.unshrunk - b)) for b, u in sums], (1, 0, 2))


@pytest.mark.parametrize("name", FIELDS)
def test_clean_rows_give_statsmodels_estimates_and_errors(name):
    (cohort,) = simulate(name, 0, rows=3000).cohorts
    slopes, se = line(name, cohort)
    theirs = plain_fit(bound(name, cohort), cohort.x, cohort.response)
    real = np.abs(theirs.slopes) > 4 * theirs.se
    assert real.sum() >= 3
    assert (np.abs(slopes - theirs.slopes) < theirs.se)[real].all()
    assert se[real] == pytest.approx(theirs.se[real], rel=0.15)


@pytest.mark.parametrize("name", FIELDS)
def test_intervals_for_effects_cover(name):
    truth = CLASS_SLOPES[1:] if name == "multinomial" else SLOPES[None]
    fits = (
        line(name, simulate(name, seed, rows=400).cohorts[0]) for seed in range(200 // len(truth))
    )
    covered = np.array([(np.abs(slopes - truth) <= 1.96 * se)[truth != 0] for slopes, se in fits])
    assert 0.92 <= covered.mean() <= 0.97


@pytest.mark.parametrize("name", FIELDS)
def test_wrong_rows_cost_a_third_of_what_they_cost_a_plain_fit(name):
    growth = np.zeros(2)
    for seed in range(3):
        study = simulate(name, seed, rows=3000, strength=2.0)
        (new,), family = study.new, bound(name, study.cohorts[0])
        for sign, (cohort,) in (-1, study.cohorts), (1, study.spoiled(0.05, seed)):
            ours = fit(cohort, method="auto", family=family).through(family.forecast, new.x)
            theirs = plain_fit(family, cohort.x, cohort.response).forecast(new.x)
            growth += [sign * family.scored(new.response, f).loss.mean() for f in (ours, theirs)]
    assert growth[0] <= growth[1] / 3


@pytest.mark.parametrize("name", ["survival", "ordinal"])
def test_a_source_coded_the_other_way_round_is_named(name):
    cohorts = simulate(name, 0, rows=150, cohorts=5).cohorts
    assert not fit_cohorts(cohorts, family=name).whole.warnings
    own = cohorts[2]
    cohorts[2] = (
        replace(own, event=1 - own.event) if name == "survival" else replace(own, y=4 - own.y)
    )
    found = fit(cohorts[0], cohorts[1:], method="auto", family=name)
    (warning,) = found.warnings
    assert warning.code == "reversed_source"
    assert "'c2'" in warning.message
    assert not found.sources[1].selected.any()


def test_a_small_cohorts_reversed_events_are_found_by_their_times():
    for seed in range(4):
        cohorts = simulate("survival", seed, rows=60, cohorts=6).cohorts
        cohorts[2] = replace(cohorts[2], event=1 - cohorts[2].event)
        (warning,) = fit_cohorts(cohorts, family="survival").whole.warnings
        assert (warning.code, "'c2'" in warning.message) == ("reversed_source", True)


def test_a_last_stretch_of_time_that_only_wrong_rows_reach_does_no_harm():
    (cohort,) = simulate("survival", 0, rows=300).cohorts
    visits = np.ceil(np.minimum(cohort.y, 12) / 3) * 3
    clean = replace(cohort, y=visits, event=cohort.event * (cohort.y <= 12))
    wrong = replace(clean, y=np.where(np.arange(300) < 9, 365 * visits, visits))
    ours, theirs = (fit(c, method="auto", family="survival").coefficients for c in (wrong, clean))
    assert ours == pytest.approx(theirs, abs=0.1)


def test_cohorts_keep_their_own_baselines_and_follow_up():
    rng, rows = np.random.default_rng(0), table("survival", rows=400)
    shapes, ends = (
        rows.site.map(dict(zip(rows.site.unique(), v, strict=True)))
        for v in ([0.6, 1, 1, 1.7], [40, 40, 8, 40])
    )
    times = 10 * (rng.exponential(size=len(rows)) / np.exp(0.8 * rows.a)) ** (1 / shapes)
    model = estimator(
        "survival", rows.assign(y=np.minimum(times, ends), dead=1 * (times <= ends)), options=QUICK
    )
    at = np.array([2.0, 7, 20])
    truth = np.exp(-np.exp(0.8 * rows.a.values)[:, None] * (at / 10) ** shapes.values[:, None])
    misses = np.abs(model.predict_survival(rows, at) - truth)
    assert rows.assign(miss=misses.mean(axis=1)).groupby("site").miss.mean().max() < 0.04


@pytest.mark.parametrize("name", ["ordinal", "multinomial"])
def test_a_cohort_may_lack_a_class(name):
    rows = table(name, rows=200)
    lacking = rows.y.value_counts().index[-1]
    model = estimator(name, rows[(rows.site != "c1") | (rows.y != lacking)], options=QUICK)
    chances = model.predict_proba(rows)[:, [*model.classes_].index(lacking)]
    assert 0 < chances[rows.site == "c1"].mean() < chances[rows.site != "c1"].mean()


@pytest.mark.parametrize("name", ["tweedie", "proportion", "ordinal"])
def test_intervals_hold_new_rows_and_stay_in_range(name):
    model, new = (
        estimator(name, table(name, rows=1500, cohorts=1), options=QUICK),
        table(name, 1, 3000, 1),
    )
    lower, upper = model.predict_interval(new, 0.9)
    if name == "ordinal":
        lower, upper, y = (
            np.array([*map(FIELDS[name]["levels"].index, v)]) for v in (lower, upper, new.y)
        )
    else:
        y = new.y / new.get("tries", 1)
    # A grade is one of a few, so its interval can only hold more than was asked.
    assert 0.87 <= np.mean((lower <= y) & (y <= upper)) <= (1 if name == "ordinal" else 0.94)
    assert lower.min() >= 0
    assert name != "proportion" or upper.max() <= 1


@pytest.mark.parametrize("load", [load_iris, load_wine])
def test_classes_that_are_nearly_separate(load):
    x, y = load(return_X_y=True)
    ours = TransL2EClassifier(options=QUICK).fit(x[::2], y[::2])
    theirs = LGBMClassifier(min_child_samples=5, verbose=-1).fit(x[::2], y[::2])
    losses = [log_loss(y[1::2], each.predict_proba(x[1::2])) for each in (ours, theirs)]
    assert losses[0] < losses[1]


def test_the_measures_agree_with_others():
    (cohort,) = simulate("survival", 0, rows=200).cohorts
    y, event, risk = cohort.y, cohort.event, cohort.x[:, 0].round(1)
    theirs = SurvfuncRight(y, event)
    assert kaplan_meier(y, event, np.ones(200), theirs.surv_times) == pytest.approx(
        theirs.surv_prob
    )
    pairs = [
        (1 + np.sign(risk[i] - risk[j])) / 2
        for i in np.flatnonzero(event)
        for j in range(200)
        if y[i] < y[j] or (y[i] == y[j] and not event[j])
    ]
    assert concordance(cohort.response, risk) == pytest.approx(np.mean(pairs))
    found = FAMILIES["binomial"].measures(Response(event), risk[None])
    slope = LogisticRegression(C=1e9, tol=1e-8).fit(risk[:, None], event).coef_.item()
    assert found["auc"] == pytest.approx(roc_auc_score(event, risk))
    assert found["calibration_slope"] == pytest.approx(slope, rel=1e-4)
    assert found["observed_over_expected"] == pytest.approx(
        event.sum() / np.sum(1 / (1 + np.exp(-risk)))
    )


@pytest.mark.parametrize(
    ("case", "family"),
    [
        ("mostly_zero_claims", "tweedie"),
        ("score_with_a_floor", "tweedie"),
        ("proportion", "proportion"),
    ],
)
def test_the_cases_from_the_field(case, family):
    found = []
    for seed in range(4):
        own = runpy.run_path(str(shared_file("field/patterns.py")))[case](seed)
        x, truth = own.train.drop(columns="y"), own.truth
        plain = TransL2ERegressor("site", "target", options=QUICK).fit(x, own.train.y)
        assert "response_family" in [each.code for each in plain.model_.warnings]
        model = plain.set_params(family=family).fit(x, own.train.y)
        means, (lower, upper) = model.predict(own.new), model.predict_interval(own.new)
        assert lower.min() >= 0
        assert family == "tweedie" or upper.max() <= 1
        held = (lower <= own.new.y) & (own.new.y <= upper)
        found.append([means.sum() / truth.sum(), np.corrcoef(means, truth)[0, 1], held.mean()])
    total, agreement, coverage = np.mean(found, axis=0)
    assert total == pytest.approx(1, abs=0.15)
    assert agreement > 0.9 or case == "score_with_a_floor"  # Whose truth is a line, not a ratio.
    assert 0.86 <= coverage <= 0.95


def test_a_mistyped_class_and_times_that_never_differ_are_warned_of():
    classes = table("multinomial")
    classes.loc[3, "y"] = "cra"
    for name, rows, code in [
        ("multinomial", classes, "rare_class"),
        ("survival", table("survival").assign(y=5.0), "constant_response"),
    ]:
        assert [w.code for w in estimator(name, rows, options=QUICK).model_.warnings] == [code]
