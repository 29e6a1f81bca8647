"""What the checks say of clean tables and of new rows, and where their warnings appear."""

import numpy as np
import pandas as pd
import pytest

from tests.farms import SEEDS, as_table, checked, farms
from tests.fitting import by_site, fit, get, predict, upload, warned
from tests.reference import shared_file
from tests.tables import predicted
from transl2e.design.columns.encoding import Encoding, Input
from transl2e.design.columns.matrices import design_matrices, learn_encoding
from transl2e.engine.intervals import RowScale
from transl2e.models.prediction.predictor import Predictor
from transl2e.tables.table import Part

DRAWS = (
    lambda rng, n: rng.normal(rng.uniform(0, 8), 1, n),
    lambda rng, n: rng.normal(40, 12, n).round(),
    lambda rng, n: rng.uniform(size=n),
    lambda rng, n: rng.lognormal(0, 1.5, n),
    lambda rng, n: rng.standard_t(3, n),
    lambda rng, n: rng.poisson(rng.uniform(0.3, 9), n),
    lambda rng, n: rng.exponential(size=n) * (rng.random(n) < 0.4),
    lambda rng, n: rng.integers(0, 2, n),
)


def clean_table(seed):
    """Columns of every shape, cohorts that differ, and a response with outliers."""
    rng = np.random.default_rng([seed, 5])
    sizes = rng.integers(15, 150, rng.integers(2, 8))
    cohort, n = np.repeat(np.arange(len(sizes)), sizes), sizes.sum()
    x = np.column_stack([DRAWS[k](rng, n) for k in rng.integers(len(DRAWS), size=12)])
    x[:, :3] *= rng.lognormal(0, 0.2, (len(sizes), 3))[cohort]
    y = x @ (rng.normal(size=12) * (rng.random(12) < 0.5) / x.std(axis=0))
    y += rng.normal(size=len(sizes))[cohort] + rng.normal(size=n) + 10 * (rng.random(n) < 0.05)
    names = np.where(cohort == 0, "home", np.char.add("farm", cohort.astype(str)))
    return pd.DataFrame(x.round(4)).add_prefix("x").assign(farm=names, y=y)


def test_under_one_clean_table_in_fifty_gets_a_warning():
    alarms = [codes for seed in range(200) if (codes := checked(clean_table(seed)).codes)]
    assert len(alarms) < 4, alarms


def test_the_matrix_of_a_clean_table_is_left_as_it_was():
    _, train, _ = farms(0)
    arrays, whole = checked(train).arrays, [Part.whole(as_table(train))]
    encoding, _ = learn_encoding(whole, [item.name for item in arrays.encoding.inputs])
    found = np.concatenate([each.x for each in (arrays.target, *arrays.sources)])
    np.testing.assert_array_equal(found, design_matrices(encoding, whole)[0])


def test_rows_far_outside_the_training_range():
    for seed in SEEDS:
        _, train, new = farms(seed)
        encoding = Encoding.from_json(checked(train).arrays.encoding.to_json())
        predictor = Predictor(encoding, 0, np.ones(encoding.width))
        one_far = new.assign(heat=new.heat.where(new.index != 17, 70))
        for rows, words in [
            (new, ()),
            (one_far, ("'heat'", "row 17", f"{train.heat.min():g} to {train.heat.max():g}")),
            (new.assign(rain=new.rain / 25.4), ("'rain'", "400 rows")),
            (new[:1].assign(heat=new.heat * 1.8 + 32), ("'heat'", "row 0")),
        ]:
            _, warnings = predicted(predictor, as_table(rows))
            assert [each.code for each in warnings] == ["outside_training_range"] * bool(words)
            assert all(word in warnings[0].message for word in words)
            if words:
                assert predictor.predict_plain(rows.to_dict("records")) is None
                assert predictor.inputs.plain(rows.to_dict("records")) is None


def test_a_bound_in_a_text_column_that_is_read_as_numbers():
    table = as_table(pd.DataFrame({"x": ["<4", ">9", "<4"], "k": 1}))
    predictor = Predictor(Encoding((Input("x", "number", 0.0),)), 0, [1])
    numbers = Part.whole(as_table(pd.DataFrame({"x": range(8)})))
    values, warnings = predicted(predictor, table)
    assert values.tolist() == [4, 9, 4]
    assert learn_encoding([numbers, Part.whole(table)], ["x"])[1] == warnings
    assert [(each.code, "3 cells" in each.message) for each in warnings] == [
        ("censored_values", True)
    ]


def test_ames_has_one_warning_of_each_kind():
    houses = pd.read_csv(shared_file("data/ames.csv"), dtype=str, keep_default_na=False)
    houses = houses.rename(columns={"Neighborhood": "farm", "SalePrice": "y"})
    found = checked(houses, target="NAmes", response_transform="log")
    assert len(found.codes) == len(set(found.codes)) <= 4


def test_warnings_reach_the_model_its_report_and_its_predictions(client):
    rng, train, new = farms(0)
    train["flat"] = 1
    train.loc[3, "rain"] = -9999
    skipped = rng.random(len(train)) < 0.2
    train.loc[skipped, "wind"], train["y"] = None, train.y + 5 * skipped
    train["acid"] = ["<5.5" if value < 5.5 else value for value in train.acid]
    dataset = upload(client, train, "harvest.csv")
    model = fit(
        client, by_site(dataset, "home", "farm", method="auto", options={"validate": False})
    )
    assert [each["code"] for each in model["warnings"]] == [
        "wild_values",
        "censored_values",
        "imputed_values",
        "constant_column",
    ]
    assert model["coefficients"]["wind is missing"] == pytest.approx(5, abs=0.7)
    assert client.delete(f"/v1/datasets/{dataset}").status_code == 204
    report = client.get(f"/v1/models/{model['id']}/report").text
    assert all(word in report for word in ("-9999", "Bounds were read", "harvest.csv"))
    effects = get(client, f"/v1/models/{model['id']}/effects")["columns"]
    assert sorted(each["column"] for each in effects) == sorted(model["features"])

    row = new.iloc[0].to_dict()
    assert "'rain'" in warned(
        predict(client, model, [row | {"rain": 30}]), "outside_training_range"
    )
    answer = predict(client, model, [row, row | {"wind": None}], explain=True, level=0.9)
    assert np.diff(answer["predictions"]) == pytest.approx(5, abs=0.7)
    assert np.diff([each["wind"] for each in answer["contributions"]]) == pytest.approx(5, abs=0.7)


def test_a_prediction_names_every_column_that_was_filled():
    names = [f"x{j}" for j in range(30)]
    encoding = Encoding(tuple(Input(name, "number", 0.0) for name in names))
    rows = as_table(pd.DataFrame([[1.0] * 30, [np.nan] * 29 + [1.0]], columns=names))
    warnings = predicted(Predictor(encoding, 0, np.ones(30)), rows)[1]
    assert [each.message.split("'")[1] for each in warnings] == names[:29]


def test_an_unseen_category_widens_the_interval_by_the_spread_of_the_seen_ones():
    encoding = Encoding((Input("ward", "text", "a", levels=("a", "b")),))
    predictor = Predictor(encoding, 0, [-4.0, 4.0], row_scale=RowScale.constant(3.0))
    cells = predictor.inputs.read(as_table(pd.DataFrame({"ward": ["a", "new", "b"]})), [])
    assert predictor.scales(cells, np.zeros(3)) == pytest.approx([3, 5, 3])


def test_gaps_are_filled_with_the_median_of_the_cells_that_are_there():
    _, train, _ = farms(0)
    train.loc[::7, "heat"] = np.nan
    arrays = checked(train).arrays
    fills = {item.name: item.fill for item in arrays.encoding.inputs if item.type == "number"}
    assert fills == pytest.approx(train[[*fills]].median().to_dict())
    found = np.concatenate([each.x for each in (arrays.target, *arrays.sources)])
    heat = found[:, arrays.encoding.outputs("heat")[0]]
    np.testing.assert_allclose(heat, train.heat.fillna(fills["heat"]))
