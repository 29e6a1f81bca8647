import numpy as np
import pytest

from tests.farms import SEEDS, SLOPES, as_table, checked, excess, farms
from tests.tables import predicted

SPOILT = {
    "one code in the target": ("heat", 1, lambda values: 9999),
    "one huge code": ("rain", 1, lambda values: -77777777),
    "a repeated code": ("acid", 25, lambda values: -1),
    "a code in two rows of five": ("heat", 190, lambda values: 888),
    "codes on both sides": ("heat", 8, lambda values: [-99, -98, 997, 999] * 2),
    "a code beside a scale": ("care", 20, lambda values: 9),
    "a code where there is no effect": ("wind", 1, lambda values: 99),
    "a dead sensor": ("heat", 30, lambda values: 0),
    "one lost decimal point": ("heat", 1, lambda values: 10 * values),
    "many lost decimal points": ("acid", 20, lambda values: 100 * values),
}


def spoil(seed, case):
    rng, train, new = farms(seed)
    column, count, change = SPOILT[case]
    rows = [7] if count == 1 else np.sort(rng.choice(len(train), count, replace=False))
    train.loc[rows, column] = change(train.loc[rows, column])
    return rng, train, new, column, rows


@pytest.mark.parametrize("case", SPOILT)
def test_exactly_the_wild_cells_become_missing(case):
    for seed in SEEDS:
        _, train, _, column, rows = spoil(seed, case)
        found = checked(train, method="trans_l2e")
        assert found.codes == ["wild_values"]
        assert f"'{column}'" in found.said("wild_values")
        assert str(rows[0]) in found.said("wild_values")
        train.loc[rows, column] = np.nan
        expected = checked(train, method="trans_l2e")
        for name in expected.arrays.encoding.names:
            np.testing.assert_array_equal(found.column(name), expected.column(name))


@pytest.mark.parametrize("case", ["one code in the target", "a repeated code", "a dead sensor"])
def test_the_effect_survives(case):
    for seed in SEEDS:
        _, train, new, column, _ = spoil(seed, case)
        slopes, predictor = checked(train).fit()
        assert slopes[column] == pytest.approx(SLOPES[column], rel=0.15)
        assert excess(predictor, new) < 1.1


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_a_yes_or_no_and_a_count(family):
    for seed in SEEDS:
        rng, train, _, _, _ = spoil(seed, "a dead sensor")
        link = (train.y - train.y.mean()) / 4
        yes = link + rng.logistic(size=len(link)) > 0
        train["y"] = yes if family == "binomial" else rng.poisson(np.exp(1 + link))
        train["acres"] = rng.lognormal(3, 1.5, len(train))
        message = checked(train, family=family).said("wild_values")
        assert "'heat' has 0 in 30 rows" in message
        assert "acres" not in message


@pytest.mark.parametrize(
    ("draw", "effect"),
    [
        (lambda rng, n: rng.lognormal(9, 2, n).round(), np.log),
        (lambda rng, n: rng.lognormal(9, 2, n).round(), lambda values: 0),
        (lambda rng, n: rng.pareto(1, n), lambda values: values / 10),
        (lambda rng, n: np.r_[999, rng.normal(20, 3, n - 1)], lambda values: values),
        (lambda rng, n: rng.choice([0, 1, 2, 5, 10, 100], n), lambda values: 0),
        (lambda rng, n: rng.normal(50, 4, n) * (rng.random(n) < 0.8), lambda v: 3 * (v > 0)),
        (lambda rng, n: rng.normal(2000, 9, n).round() * (rng.random(n) < 0.1), lambda v: 0),
        (lambda rng, n: rng.normal(size=n) + 30 * (rng.random(n) < 0.35), lambda values: 0),
    ],
    ids=["log", "idle", "line", "followed", "doses", "none", "mostly none", "two modes"],
)
def test_what_is_real_stays(draw, effect):
    for seed in SEEDS:
        rng, train, _ = farms(seed)
        train["size"] = draw(rng, len(train))
        train["y"] += effect(train["size"])
        assert "wild_values" not in checked(train).codes


@pytest.mark.parametrize("fields", [{"wild_values": "keep"}, {"options": {"preset": "paper"}}])
def test_the_check_can_be_turned_off(fields):
    _, train, *_ = spoil(0, "one code in the target")
    found = checked(train, **fields)
    assert (found.codes, found.column("heat").max()) == ([], 9999)


def test_cells_outside_the_sample_are_found():
    _, train, _ = farms(0, sizes=(50, 30_000))
    train.loc[[12_345, 23_456], "rain"] = [99_999, -999]
    message = checked(train).said("wild_values")
    assert "'rain' has -999, 99999 in rows 12345, 23456" in message


def test_a_lost_decimal_point_in_a_table_of_fifty_rows():
    for seed in SEEDS:
        _, train, _ = farms(seed, sizes=(50,))
        train.loc[7, "acid"] = round(100 * train.acid[7])
        assert "in row 7 " in checked(train).said("wild_values")


def test_no_knot_lies_on_a_code():
    _, train, *_ = spoil(0, "codes on both sides")
    found = checked(train, method="trans_l2e", structure={"kind": "isotonic", "along": "heat"})
    encoding, x = found.arrays.encoding, found.arrays.target.x
    assert 5 < min(encoding.knots) < max(encoding.knots) < 35
    heat = train.heat[:50].where(train.heat.between(5, 35), encoding.inputs[2].fill)
    np.testing.assert_allclose(x[:, encoding.outputs("heat")] @ encoding.knots, heat)


def test_a_code_found_in_training_is_missing_in_a_prediction_too():
    _, train, new, _, _ = spoil(0, "one code in the target")
    _, predictor = checked(train, options={"curves": False}).fit()
    row = new[:1].assign(heat=9999.0)
    values, warnings = predicted(predictor, as_table(row))
    assert values == predicted(predictor, as_table(row.assign(heat=np.nan)))[0]
    assert [each.code for each in warnings] == ["wild_values"]
    assert predictor.predict_plain(row.to_dict("records")) is None
