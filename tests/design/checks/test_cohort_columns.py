"""Columns that some cohorts have in other units, or do not have."""

import numpy as np
import pandas as pd
import pytest

from tests.farms import SEEDS, SLOPES, as_table, checked, excess, farms
from tests.reference import shared_file
from tests.tables import predicted


@pytest.mark.parametrize(
    ("column", "sources", "factor", "shift", "words"),
    [
        ("rain", ["farm2"], 1 / 25.4, 0, "times smaller"),
        ("rain", ["farm1", "farm3"], 0.1, 0, "millimetres and centimetres"),
        ("heat", ["farm1"], 1.8, 32, "Fahrenheit"),
        ("heat", ["farm3"], 1, 273.15, "kelvins"),
        ("acid", ["farm2"], 2.2046, 0, "pounds"),
        ("wind", ["farm2"], 1000, 0, "times larger"),
    ],
)
def test_sources_in_other_units_are_named(column, sources, factor, shift, words):
    for seed in SEEDS:
        _, train, _ = farms(seed)
        odd, usual = train.farm.isin(sources), train[column].copy()
        train.loc[odd, column] = (factor * usual + shift).round(3)
        found = checked(train, method="trans_l2e")
        assert found.codes == ["source_scale"]
        message = found.said("source_scale")
        assert all(word in message for word in (column, *sources, words)), message
        assert message.count("farm") == len(sources)
        np.testing.assert_array_equal(found.column(column)[~odd], usual[~odd])
        assert usual.min() <= found.column(column).min() < found.column(column).max() <= usual.max()


def test_a_lone_source_in_other_units():
    for seed in SEEDS:
        _, train, _ = farms(seed, sizes=(50, 140))
        train.loc[train.farm == "farm1", "heat"] *= 2.54
        assert "in source 'farm1', 'heat'" in checked(train).said("source_scale")


def test_cohorts_of_every_size_are_not_in_other_units():
    jobs = pd.read_csv(shared_file("cohorts/job_runtime.csv")).rename(columns={"cohort": "farm"})
    jobs = jobs.sample(frac=1, random_state=0).groupby("farm").head(100)
    for target in ("protocolI", "protocolJ"):
        found = checked(jobs, target, family="ordinal", levels=["VF", "F", "M", "L"])
        assert "source_scale" not in found.codes


def test_other_units_do_not_bend_the_fit():
    for seed in SEEDS:
        _, train, new = farms(seed)
        train.loc[train.farm == "farm2", "rain"] /= 25.4
        slopes, predictor = checked(train).fit()
        assert {name: slopes[name] for name in SLOPES} == pytest.approx(SLOPES, rel=0.25)
        assert excess(predictor, new) < 1.1


def test_a_target_in_other_units_is_predicted_in_its_own():
    excesses = []
    for seed in SEEDS:
        _, train, new = farms(seed)
        train.loc[train.farm == "home", "acid"] *= 1000
        found = checked(train)
        assert "it may be the target that differs" in found.said("source_scale")
        excesses.append(excess(found.fit()[1], new.assign(acid=1000 * new.acid)))
    assert np.mean(excesses) < 1.1


@pytest.mark.parametrize("fields", [{"wild_values": "keep"}, {"options": {"preset": "paper"}}])
def test_cells_that_are_kept_still_get_the_warning(fields):
    _, train, _ = farms(0)
    train.loc[train.farm == "farm2", "rain"] *= 10
    found = checked(train, **fields)
    assert "may bend the fit" in found.said("source_scale")
    np.testing.assert_array_equal(found.column("rain"), train.rain)


@pytest.mark.parametrize(("factor", "shift"), [(3, 0), (0.3, 0), (1, 30)])
def test_a_source_that_really_differs_is_left_alone(factor, shift):
    for seed in SEEDS:
        _, train, _ = farms(seed)
        change = ((factor - 1) * train.heat + shift) * (train.farm == "farm2")
        found = checked(train.assign(heat=train.heat + change, y=train.y + change))
        assert found.codes == []


@pytest.mark.parametrize("column", ["heat", "soil"])
def test_auto_keeps_a_column_that_most_sources_lack(column):
    for seed in SEEDS:
        _, train, new = farms(seed)
        train.loc[train.farm.isin(["farm1", "farm3"]), column] = None
        found = checked(train)
        assert found.codes == ["partial_column"]
        assert f"'{column}' in 'farm1', 'farm3'" in found.said("partial_column")
        slopes, predictor = found.fit()
        # Heat goes with rain, whose slope would take up its effect if one value stood in for it.
        assert slopes["rain"] == pytest.approx(SLOPES["rain"], rel=0.25)
        assert excess(predictor, new) < 1.1


def test_other_methods_use_such_a_column_only_if_it_is_named():
    _, train, _ = farms(0)
    train.loc[train.farm.isin(["farm1", "farm3"]), "heat"] = None
    default = checked(train, method="trans_l2e")
    assert "heat" not in default.arrays.encoding.names
    assert "`features`" in default.said("mostly_missing_column")
    named = checked(train, method="trans_l2e", features=["heat", "rain"])
    lacking = train.heat.isna()
    assert np.corrcoef(named.column("heat")[lacking], train.rain[lacking])[0, 1] < -0.99
    assert "heat" not in checked(train, missing="drop").arrays.encoding.names


@pytest.mark.parametrize("column", ["wind", "soil"])
def test_a_missing_cell_that_says_something_is_a_feature(column):
    for seed in SEEDS:
        rng, train, new = farms(seed)
        for rows in (train, new):
            skipped = (rng.random(len(rows)) < 0.3) & (rows.soil == "clay")
            rows.loc[skipped, column] = None
            rows["y"] -= 6 * skipped
        found = checked(train)
        assert found.arrays.encoding.names[-1] == f"{column} is missing"
        _, predictor = found.fit()
        assert excess(predictor, new) < 1.1

    table, whole = as_table(new), new.dropna()
    assert set(predictor.contributions(predictor.inputs.read(table, []), table.n_rows)) <= set(
        new.columns
    )
    expected = predicted(predictor, table)[0][whole.index]
    assert predictor.predict_plain(whole.to_dict("records")) == expected.tolist()
    for fields in ({"method": "trans_l2e"}, {"options": {"curves": False}}):
        assert checked(train, **fields).arrays.encoding.names == found.arrays.encoding.names[:-1]


def test_cells_that_are_missing_by_chance_share_one_warning_and_are_seldom_marked():
    marked = 0
    for seed in SEEDS:
        rng, train, _ = farms(seed)
        for name in SLOPES:
            train.loc[rng.random(len(train)) < 0.1, name] = None
        found = checked(train)
        assert found.codes == ["imputed_values"]
        message = found.said("imputed_values")
        assert all(f"'{name}' ({train[name].isna().sum()})" in message for name in SLOPES)
        marked += len(found.arrays.encoding.markers)
    assert marked <= 1
