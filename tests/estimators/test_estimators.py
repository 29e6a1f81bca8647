"""The estimators give the service's model, from whatever holds the data."""

import json
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest

from tests.clinics import COLUMNS, QUICK, clinics
from tests.fitting import by_site, fit, get, predict, upload, warned, weights
from transl2e import InvalidInput, ModelWarning, TransL2EClassifier, TransL2ERegressor, load

pytestmark = pytest.mark.filterwarnings("ignore::transl2e.ModelWarning")

TABLE, NEW = clinics(), clinics(20, seed=1).fillna(0)
X = TABLE[COLUMNS]


def regressor(**parameters):
    return TransL2ERegressor(**{"cohort": "site", "target": "north", "options": QUICK} | parameters)


def findings(page):
    """Without the ids and dates around them, or the plots, which have random ids inside. A frame's
    rows count from 0, and a file's as its spreadsheet does."""
    body = page.split("</header>")[1].split("<footer>")[0]
    return re.sub(r'src="data:[^"]*"|<bdi>\d+</bdi>|(Rows have the|Data rows are).*', "", body)


def plain(answer):
    return json.loads(answer.model_dump_json())


@pytest.mark.parametrize(
    ("response", "fields"),
    [
        ("y", {}),
        ("visits", {"family": "poisson", "exposure": "years"}),
        ("outcome", {"positive": "died"}),
        ("y", {"method": "trans_l2e", "missing": "drop", "options": {"validate": True, "seed": 3}}),
    ],
)
def test_the_model_is_the_services(client, response, fields):
    table, yes_or_no = TABLE[[*COLUMNS, "years", response]], "positive" in fields
    kind = TransL2EClassifier if yes_or_no else TransL2ERegressor
    own = kind("site", "north", **fields).fit(table.drop(columns=response), table[response])
    request = by_site(upload(client, table), response=response, method="auto") | fields
    model = fit(client, request | ({"family": "binomial"} if yes_or_no else {}))

    path, found = f"/v1/models/{model['id']}", plain(own.model_)
    differ = {name for name in model if model[name] != found[name]}
    assert differ == {
        "id",
        "created_at",
        "fit_seconds",
        "job_seconds",
        "request",
        "tables",
        "overview",
    }
    for part in ("selection", "effects", "quality"):
        assert plain(getattr(own, part)()) == get(client, f"{path}/{part}")
    assert own.weights().to_dicts() == weights(client, model)
    served = predict(client, model, NEW, level=0.8, explain=True)
    for each in (own, load(client.get(f"{path}/export").content)):
        predictions = each.predict_proba(NEW)[:, 0] if yes_or_no else each.predict(NEW)
        assert predictions.tolist() == served["predictions"]
        assert np.array_equal(each.predict_interval(NEW, 0.8), [served["lower"], served["upper"]])
        base, contributions = each.explain(NEW)
        assert (base, contributions.to_dicts()) == (served["base"], served["contributions"])
    if not fields:
        assert findings(own.report()) == findings(client.get(f"{path}/report").text)


def test_a_dirty_table_gets_the_services_warnings_and_its_file_quotes_no_cell(client, tmp_path):
    lacking = TABLE.index % 5 == 0
    table = X.assign(
        dose=X.dose.mask(lacking),
        age=X.age.mask(X.index == 12, 9999),
        share=[f"{k % 7}%" if k != 8 else "<1%" for k in X.index],
        y=TABLE.y + 6 * lacking,
    )
    own = regressor().fit(table, table.y)
    model = fit(client, by_site(upload(client, table, "X"), method="auto", options=QUICK))
    # Only a file has row numbers of its own.
    served = re.sub(r' As the file is shown, [^"]*', "", json.dumps(model["warnings"]))
    assert plain(own.model_)["warnings"] == json.loads(served)
    assert "In dataset 'X'" in json.dumps(model["warnings"])
    assert "9999" in warned(model, "wild_values")
    assert own.coefficients_ == model["coefficients"]
    assert "dose is missing" in own.coefficients_

    own.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert np.array_equal(loaded.predict_interval(table), own.predict_interval(table))
    assert "'age'" in warned(plain(loaded.model_), "wild_values")
    assert not re.search("9999|<1%", json.dumps(plain(loaded.model_)["warnings"]))


def test_frames_arrays_and_rows_give_one_model():
    expected = regressor().fit(X, TABLE.y).predict(NEW)
    polars = pl.DataFrame(X.to_dict("list"))
    nullable = X.convert_dtypes().astype({"ward": "category"}).set_index(X.index[::-1].rename("id"))
    for given, y in ((polars, pl.Series(TABLE.y.to_list())), (nullable, TABLE.y)):
        assert np.array_equal(regressor().fit(given, y).predict(NEW), expected)
    with_y = X.assign(**{"y ": TABLE.y})
    assert np.array_equal(regressor().fit(with_y, TABLE.y).predict(NEW), expected)

    # Features are fitted in the order of their names.
    ordered = sorted(COLUMNS)
    model = regressor(cohort=ordered.index("site")).fit(X[ordered].to_numpy(), TABLE.y.to_list())
    for new in (NEW[ordered].to_numpy(), NEW[ordered].to_numpy().tolist(), NEW[ordered]):
        assert np.array_equal(model.predict(new), expected)


def test_a_saved_model_takes_what_the_original_took(tmp_path):
    model = regressor(sources=["east"], column_types={"ward": "text"}, options=QUICK | {"seed": 2})
    model.fit(X, TABLE.y)
    model.save(tmp_path / "model.json")
    loaded, expected = load(tmp_path / "model.json"), model.predict(NEW)
    assert loaded.get_params() == model.get_params()
    assert [source.name for source in loaded.selection().sources] == ["east"]
    for new in (NEW[COLUMNS].to_numpy(), NEW[COLUMNS[-2::-1]], NEW.to_dict("records")):
        assert np.array_equal(loaded.predict(new), expected)
    for ask, code in ((loaded.weights, "rows_not_exported"), (loaded.quality, "not_validated")):
        with pytest.raises(InvalidInput) as caught:
            ask()
        assert caught.value.code == code

    # A service's file does not say in what order X had its columns.
    document = json.loads((tmp_path / "model.json").read_text())
    theirs = load(json.dumps(document | {"sha256": None, "estimator": None}).encode())
    with pytest.raises(InvalidInput, match="by name"):
        theirs.predict(NEW[COLUMNS[:-1]].to_numpy())


@pytest.mark.parametrize(
    "labels", [(0, 1), (False, True), (1.0, 2.0), ("no", "Yes"), ("NA", "EU"), ("1", "other")]
)
def test_classes_come_back_as_they_were_given(labels, tmp_path):
    y = pd.Series([labels[each == "died"] for each in TABLE.outcome])
    model = TransL2EClassifier("site", "north", options=QUICK | {"curves": False}).fit(X, y)
    model.save(tmp_path / "model.json")
    old = NEW.assign(age=3)
    for each in (model, load(tmp_path / "model.json")):
        assert each.classes_.tolist() == sorted(labels)
        assert {(type(v), v) for v in each.predict(old).tolist()} == {(type(labels[1]), labels[1])}
        assert each.predict_proba(old)[:, sorted(labels).index(labels[1])].min() > 0.8


@pytest.mark.parametrize("labels", [("yes", "YES"), ("", "x"), ("a", None)])
def test_a_response_without_two_classes_is_refused(labels):
    with pytest.raises(InvalidInput, match="class"):
        TransL2EClassifier().fit(X, list(labels) * (len(X) // len(labels)))


def test_a_row_of_unknown_class_is_left_out():
    model = TransL2EClassifier(method="target_lasso").fit(X, [np.nan, None, *TABLE.outcome[2:]])
    assert model.selection().target.n_dropped == 2


def test_warnings_point_at_the_caller_and_types_can_be_given():
    with pytest.warns(ModelWarning, match="imputed_values: Column 'age'") as fitting:
        model = regressor(column_types={"ward": "text"}).fit(X.assign(ward=X.index % 4), TABLE.y)
    with pytest.warns(ModelWarning, match="unseen_category") as predicting:
        model.predict(NEW.assign(ward=9))
    assert {warning.filename for warning in [*fitting, *predicting]} == {__file__}
    assert "ward=3" in model.coefficients_


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"cohort": None}, "values of `cohort`"),
        ({"cohort": "sight"}, "Did you mean 'site'"),
        ({"cohort": 9}, "no column 9"),
        ({"target": "south"}, "'east', 'north', 'west'"),
        ({"sources": "east"}, "sources: give a list"),
        ({"method": "best"}, "method: must be one of"),
        ({"options": {"fold": 3}}, "options.fold: there is no such field"),
        ({"family": "binomial"}, "TransL2EClassifier"),
        ({"exposure": "age"}, "needs the family poisson"),
        ({"missing": "error"}, "row 17|row 5"),
        ({"threads": 0}, "threads"),
    ],
)
def test_a_mistake_is_a_value_error_that_names_it(parameters, words):
    with pytest.raises(ValueError, match=words):
        regressor(**parameters).fit(X, TABLE.y)
