"""Columns that are not what they seem, and ordinary ones that only resemble them."""

import numpy as np
import pandas as pd
import pytest

from tests.clinics import QUICK
from tests.reference import shared_file
from transl2e import TransL2ERegressor

pytestmark = pytest.mark.filterwarnings("ignore::transl2e.ModelWarning")

N = 600


def study(seed=0):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame(
        {
            "age": rng.normal(55, 12, N).round(),
            "weight": rng.normal(75, 10, N).round(1),
            "stage": rng.choice(["I", "II", "III", "IV"], N),
        }
    )
    return rng, rows, (0.3 * rows.age + 0.3 * rows.weight + rng.normal(0, 2, N)).round(2)


def fitted(rows, y, **options):
    return TransL2ERegressor(options=QUICK | options).fit(rows, y)


def said(rows, y):
    return {each.code: each.message for each in fitted(rows, y, curves=False).model_.warnings}


@pytest.mark.parametrize("seed", range(4))
def test_ordinary_columns_raise_nothing(seed):
    rng, rows, y = study(seed)
    rows["Platelet number"], rows["Body mass index"] = rng.normal([250, 27], [60, 4], (N, 2)).T // 1
    rows["yearID"] = rng.integers(1990, 2020, N)
    y += rows["Body mass index"] + 8 * np.sin(rows.age / 3) + 15 * (rows.age > 60)
    assert said(rows, y) == {}


@pytest.mark.parametrize("name", ["Patient number", "Mouse number"])
def test_a_number_that_was_dealt_out_is_still_an_identifier(name):
    rng, rows, y = study()
    assert name in said(rows.assign(**{name: rng.permutation(N)}), y)["identifier_column"]


@pytest.mark.parametrize("dirt", [0, 0.1])
@pytest.mark.parametrize("form", ["sum", "ratio"])
@pytest.mark.parametrize("idle", [0, 100])
def test_a_leak_through_two_columns(form, dirt, idle):
    rng, rows, y = study()
    rows["leak"] = (y - 2 * rows.weight).round(2) if form == "sum" else (y / rows.weight).round(5)
    rows = rows.join(pd.DataFrame(rng.normal(size=(N, idle))).add_prefix("z"))
    message = said(rows, y + 100 * (rng.random(N) < dirt))["exact_fit"]
    assert f"{form} of 'leak', 'weight'," in message


@pytest.mark.parametrize(("name", "size"), [("ZIP code", 0), ("q7", 4)])
def test_codes_are_known_by_their_name_or_their_effects(name, size):
    rng, rows, y = study()
    which = rng.integers(0, 30, N)
    rows[name] = rng.integers(10_000, 99_999, 30)[which]
    assert f"{name}:text" in said(rows, y + rng.normal(0, size, 30)[which])["code_column"]


def test_collinear_columns_are_named_in_their_sets():
    rng, rows, y = study()
    rows["shock"], rows["lean"] = rows.stage.isin(["III", "IV"]), rng.normal(50, 8, N).round(1)
    rows["fat"] = rows.weight - rows.lean
    assert "'fat', 'lean', 'weight'; 'shock', 'stage'." in said(rows, y)["collinear_columns"]


@pytest.mark.parametrize("spelling", ["{}:{:02}", "{:02}:{:02}:00", "{}:{:02}:00.5"])
def test_a_duration_is_one_number(spelling):
    rng, rows, y = study()
    minutes = rng.integers(20, 180, N)
    rows["stay"] = [spelling.format(*divmod(each, 60)) for each in minutes]
    model = fitted(rows, y + 0.1 * minutes, curves=False)
    assert model.coefficients_["stay"] == pytest.approx(0.1 / 60, rel=0.05)
    row = rows[:1].to_dict("records")[0]
    short, long = (model.predict([row | {"stay": each}])[0] for each in ("0:30", "2:10:00"))
    assert long - short == pytest.approx(10, rel=0.05)


def test_minutes_beside_hours_and_a_few_shifts():
    rng, rows, y = study()
    seconds = rng.integers(2400, 4800, N)
    rows["race"] = [str(pd.Timedelta(seconds=each))[8:].removeprefix("0:") for each in seconds]
    rows["shift"] = rng.choice(["06:00", "14:00", "22:00"], N)
    found = fitted(rows, y + 0.01 * seconds, curves=False).coefficients_
    assert found["race"] == pytest.approx(0.01, rel=0.05)
    assert "shift=14:00" in found


@pytest.mark.parametrize("top", [1, 100])
def test_a_share_that_is_mostly_none_or_all_is_not_wild(top):
    rng, rows, y = study()
    rows["promoted"] = top * np.select(
        [rng.random(N) < 0.15, rng.random(N) < 0.05], [1, rng.uniform(0.1, 0.5, N)]
    )
    assert "wild_values" not in said(rows, y + 3 * rows.promoted / top)


def test_promotions_keep_their_effect():
    table = pd.read_csv(shared_file("field/more-files/promotions.csv"))
    model = TransL2ERegressor(
        family="poisson", column_types={"store": "text"}, options=QUICK | {"curves": False}
    ).fit(table, table.units)
    assert model.coefficients_["feat"] > 0.3
    assert not model.model_.warnings
