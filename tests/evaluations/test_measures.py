"""Every family's measures, beside those of scikit-learn and statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn import metrics

from tests.fitting import cohort, sites
from tests.outcomes.tables import FIELDS, GRADES, estimator, table
from transl2e import InvalidInput, TransL2EClassifier, TransL2ERegressor, load
from transl2e.engine.families.tweedie import POWER

pytestmark = pytest.mark.filterwarnings("ignore::transl2e.ModelWarning")


def scored(model, rows, **options):
    y = (
        np.rec.fromarrays([rows.dead == 1, rows.y], names=["dead", "y"])
        if "dead" in rows
        else rows.y
    )
    return model.evaluate(rows.drop(columns=["y", "dead"], errors="ignore"), y, **options)


def halves(rows):
    past = rows.groupby("site").head(60)
    return past, rows.drop(past.index)


def slope(y, eta, family, **more):
    return sm.GLM(np.asarray(y), sm.add_constant(np.asarray(eta)), family, **more).fit().params[1]


def covered(model, rows, y, level=0.9):
    lower, upper = model.predict_interval(rows, level)
    return np.mean((lower <= y) & (y <= upper))


@pytest.mark.parametrize("transform", ["none", "log"])
def test_a_quantity_with_sampling_weights(transform):
    rows = sites(n=160, noise=0.5).assign(y=lambda d: d.y + 30, w=np.resize([1, 2, 5], 480))
    rows["y"] = np.exp(rows.y / 5) if transform == "log" else rows.y
    (past, new), fitted = halves(rows), np.log if transform == "log" else np.asarray
    model = TransL2ERegressor(cohort="site", weight="w", response_transform=transform)
    found = scored(model.fit(past.drop(columns="y"), past.y), new, level=0.8)
    y, said, (lower, upper) = (
        fitted(new.y),
        fitted(model.predict(new)),
        model.predict_interval(new, 0.8),
    )
    assert found.loss == pytest.approx(metrics.mean_squared_error(y, said, sample_weight=new.w))
    line = sm.WLS(np.asarray(y), sm.add_constant(said), new.w.to_numpy()).fit()
    assert found.calibration_slope == pytest.approx(line.params[1])
    assert found.observed_over_expected == pytest.approx(
        new.w @ new.y / (new.w @ model.predict_mean(new))
    )
    assert found.coverage == pytest.approx(np.average(new.y.between(lower, upper), weights=new.w))
    assert (found.auc, found.concordance, found.groups) == (None, None, None)
    assert model.evaluate(new.drop(columns="w"), new.y, new.w).loss == pytest.approx(found.loss)
    assert "count alike" in scored(model, new.drop(columns="w")).warnings[0].message


def test_yes_or_no():
    rows = sites(n=260, noise=2).assign(y=lambda d: np.where(d.y > 1, "died", "lived"))
    past, new = halves(rows)
    model = TransL2EClassifier(cohort="site", positive="died").fit(past.drop(columns="y"), past.y)
    found, y, p = scored(model, new), 1 * (new.y == "died"), model.predict_proba(new)[:, 0]
    assert found.loss == pytest.approx(metrics.log_loss(y, p))
    assert found.auc == pytest.approx(metrics.roc_auc_score(y, p))
    assert found.calibration_slope == pytest.approx(
        slope(y, np.log(p / (1 - p)), sm.families.Binomial())
    )
    assert found.observed_over_expected == pytest.approx(y.sum() / p.sum())
    assert (found.coverage, found.verdict) == (None, "holds")
    assert scored(model, new.assign(x1=-new.x1)).verdict == "worse"
    assert scored(model, new[new.y == "lived"]).auc is None
    with pytest.raises(InvalidInput, match=r"'moved'.*knows only 'lived', 'died'"):
        scored(model, new.assign(y="moved"))


@pytest.mark.parametrize("method", ["auto", "target_lasso"])
def test_counts(method):
    rows = cohort(500, days=np.resize([1, 2, 4], 500))
    rows["y"] = np.random.default_rng(1).poisson(rows.days * np.exp(rows.y / 4))
    model = TransL2ERegressor(family="poisson", exposure="days", method=method)
    found = scored(model.fit(rows[:200].drop(columns="y"), rows.y[:200]), new := rows[200:])
    mean = model.predict(new)
    assert found.loss == pytest.approx(metrics.mean_poisson_deviance(new.y, mean))
    assert found.loss_expected == pytest.approx(found.loss, rel=0.3)
    wanted = slope(
        new.y, np.log(mean / new.days), sm.families.Poisson(), exposure=new.days.to_numpy()
    )
    assert found.calibration_slope == pytest.approx(wanted)
    assert found.coverage == pytest.approx(covered(model, new, new.y))
    assert [each.code for each in found.warnings] == ["not_validated"] * (method != "auto")
    assert scored(model, new.assign(y=2 * new.y)).verdict == "worse"


@pytest.mark.parametrize("family", FIELDS)
def test_the_other_families(family, tmp_path):
    past, new = halves(table(family, rows=260, cohorts=2, strength=1.5))
    found = scored(model := estimator(family, past), new, by="site", report=tmp_path / "a.html")
    assert found.loss == pytest.approx(found.loss_expected, rel=0.3)
    assert [(each.group, each.n_rows) for each in found.groups] == [("c0", 200), ("c1", 200)]
    assert "come true" in (tmp_path / "a.html").read_text()
    assert scored(model, new.assign(**-new[[*"abcde"]])).verdict == "worse"
    model.save(tmp_path / "model.json")
    assert scored(load(tmp_path / "model.json"), new, by="site").groups == found.groups

    if family == "survival":
        risk = np.log(-np.log(model.predict_survival(new, [found.risk_groups[0].times[6]])[:, 0]))
        cox = sm.PHReg(new.y.to_numpy(), risk[:, None], new.dead.to_numpy()).fit()
        assert found.calibration_slope == pytest.approx(cox.params[0], rel=1e-4)
        y = np.rec.fromarrays([new.dead == 1, new.y], names=["dead", "y"])
        assert found.concordance == pytest.approx(model.score(new, y), abs=0.005)
        early = scored(model, new.assign(y=0.1, dead=0))
        assert (early.verdict, early.concordance) == ("unclear", None)
    elif family == "tweedie":
        mean, kind = model.predict(new), sm.families.Tweedie(var_power=POWER)
        assert found.loss_all == pytest.approx(
            metrics.mean_tweedie_deviance(new.y, mean, power=POWER)
        )
        wanted = slope(new.y, np.log(mean / new.years), kind, exposure=new.years.to_numpy())
        assert found.calibration_slope == pytest.approx(wanted, rel=1e-4)
    elif family == "proportion":
        y, p, kind = new.y / new.tries, model.predict(new), sm.families.Binomial()
        assert found.loss == pytest.approx(kind.deviance(y, p, var_weights=new.tries) / len(y))
        assert found.calibration_slope == pytest.approx(slope(y, np.log(p / (1 - p)), kind))
        assert found.coverage == pytest.approx(covered(model, new, y))
    else:
        assert found.loss == pytest.approx(metrics.log_loss(new.y, model.predict_proba(new)))
        assert found.accuracy == pytest.approx(model.score(new, new.y))
    if family == "ordinal":
        lower, upper = (pd.Series(each).map(GRADES.index) for each in model.predict_interval(new))
        inside = new.y.map(GRADES.index).reset_index(drop=True).between(lower, upper)
        assert found.coverage == pytest.approx(inside.mean())


def test_shifted_columns():
    def rows(seed):
        found = cohort(300, seed, arm=np.resize(["drug", "placebo"], 300))
        return found.assign(y=found.y + 2 * (found.arm == "drug"))

    model, new = TransL2ERegressor().fit(rows(0).drop(columns="y"), rows(0).y), rows(1)
    assert scored(model, new).shifted_columns == []
    found = scored(model, new.assign(x1=new.x1 + 3, x2=new.x2 * 3, arm="drug"))
    assert found.shifted_columns == ["x1", "arm", "x2"]
    assert (
        found.shifts[1].message
        == "Column 'arm' is 'drug' in 100% of the rows, against 50% in training."
    )
    assert scored(model, new.assign(x2=np.nan)).shifted_columns == ["x2"]
