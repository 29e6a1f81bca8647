"""The estimators among scikit-learn's own tools."""

import pickle

import numpy as np
import polars as pl
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.exceptions import UndefinedMetricWarning
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from tests.clinics import COLUMNS, QUICK, clinics
from tests.fitting import sites
from transl2e import InvalidInput, TargetKFold, TransL2EClassifier, TransL2ERegressor

pytestmark = pytest.mark.filterwarnings("ignore::transl2e.ModelWarning")

LINE = QUICK | {"curves": False}


@pytest.fixture
def data():
    """The sources lie 50 above the target, so any score on their rows is dreadful."""
    table = sites()
    return table.drop(columns="y"), table.y + 50 * (table.site != "north")


@pytest.mark.parametrize("kind", [TransL2ERegressor, TransL2EClassifier])
def test_estimator_checks(kind):
    other = {"check_sample_weight_equivalence_on_dense_data": "A sampling weight is no count."}
    results = check_estimator(kind(options=LINE), on_skip=None, expected_failed_checks=other)
    assert sum(result["status"] == "passed" for result in results) > 40


def test_a_score_is_of_the_targets_rows(data):
    (X, y), model = data, TransL2ERegressor("site", "north", options=LINE)
    assert cross_val_score(model, X, y, cv=KFold(3, shuffle=True, random_state=0)).min() > 0.95
    model.fit(X, y)
    assert model.score(X.drop(columns="site"), y) == r2_score(y, model.predict(X)) < 0
    assert model.score(X, y.mask(y.index < 5)) == model.score(X[5:40], y[5:40])
    with pytest.warns(UndefinedMetricWarning, match="TargetKFold"):
        assert np.isnan(model.score(X[40:], y[40:]))


def test_target_folds_serve_any_metric_and_a_search(data):
    (X, y), folds = data, TargetKFold("site", "north", 4)
    held = np.concatenate([test for _, test in folds.split(X, y)])
    assert sorted(held) == list(range(40))
    assert all(sorted([*train, *test]) == list(range(120)) for train, test in folds.split(X))

    model = TransL2ERegressor("site", "north", options=LINE)
    grid = {"exclude": [["x1"], ["x3"]]}
    search = GridSearchCV(model, grid, cv=folds, scoring="neg_mean_squared_error").fit(X, y)
    assert search.best_params_ == {"exclude": ["x3"]}
    assert search.best_score_ > -0.05


def test_target_folds_share_out_classes_and_keep_groups_whole(data):
    (X, y), folds = data, TargetKFold("site", "north", 4)
    rare, groups = X.index % 10 == 0, X.index % 8
    assert [rare[test].sum() for _, test in folds.split(X, rare)] == [1, 1, 1, 1]
    for train, test in folds.split(X, y, groups):
        assert not set(groups[train]) & set(groups[test])
    with pytest.raises(InvalidInput, match="0 row"):
        next(TargetKFold("site", "nowhere").split(X))
    with pytest.raises(InvalidInput, match="no column 'clinic'"):
        next(TargetKFold("clinic", "north").split(X))


@pytest.mark.parametrize(("output", "cohort"), [("default", -1), ("polars", "site")])
def test_a_pipeline_is_fitted_cloned_and_pickled(output, cohort):
    table = clinics()
    X = table[COLUMNS].assign(site=table.site.factorize()[0]).drop(columns="ward")
    scale = make_column_transformer(
        (StandardScaler(), ["age", "dose"]),
        remainder="passthrough",
        verbose_feature_names_out=False,
    )
    if output == "polars":
        X = pl.DataFrame({name: column.to_numpy() for name, column in X.items()})
    model = TransL2EClassifier(cohort, 0, options=LINE)
    pipeline = make_pipeline(scale, model).set_output(transform=output).fit(X, table.outcome)
    assert pipeline.score(X, table.outcome) > 0.7
    assert len(model.selection().sources) == 2
    for other in (pickle.loads(pickle.dumps(pipeline)), clone(pipeline).fit(X, table.outcome)):
        assert np.array_equal(other.predict_proba(X), pipeline.predict_proba(X))


def test_target_folds_take_groups_under_metadata_routing(data):
    (X, y), folds = data, TargetKFold("site", "north", 2)
    model, groups = TransL2ERegressor("site", "north", options=LINE), np.arange(len(y)) // 2
    plain = cross_val_score(model, X, y, cv=folds, groups=groups)
    with config_context(enable_metadata_routing=True):
        assert (cross_val_score(model, X, y, cv=folds, params={"groups": groups}) == plain).all()
