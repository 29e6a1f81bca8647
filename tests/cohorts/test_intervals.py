"""Intervals for small cohorts, large ones, new ones and totals, on rows that no fit has seen."""

import numpy as np
import pandas as pd
import pytest

from tests.clinics import QUICK
from tests.cohorts.stores import COLUMNS, World
from transl2e import TransL2EClassifier, TransL2ERegressor

pytestmark = pytest.mark.filterwarnings("ignore::transl2e.ModelWarning")


def fitted(world, **parameters):
    kind = TransL2EClassifier if world.kind == "binary" else TransL2ERegressor
    return kind("store", options=QUICK, **parameters).fit(world.table[COLUMNS], world.table.y)


def totals_held(model, new, by):
    totals = pd.DataFrame(model.aggregate(new, by=by).to_dicts()).set_index("group")
    return new.groupby(by).y.sum()[totals.index].between(totals.lower, totals.upper)


@pytest.mark.parametrize("options", [{}, {"wild": 0.1}, {"kind": "multiplied"}], ids=str)
def test_ninety_percent_intervals_cover_about_that(options):
    found = []
    for seed in range(40):
        world = World(seed, new=30, **options)
        model, new = fitted(world), world.rows(20)
        new["kind"] = new.store.str.split().str[0]
        rows = new.y.between(*model.predict_interval(new)).groupby(new.kind).mean()
        found.append({**rows, "totals": totals_held(model, new, "store").mean()})
    coverage = pd.DataFrame(found).mean()
    assert set(coverage.index) == {"small", "large", "new", "totals"}
    assert coverage.between(0.87, 0.93).all(), coverage


@pytest.mark.parametrize(
    ("kind", "parameters"),
    [
        ("count", {"family": "poisson"}),
        ("binary", {}),
        ("multiplied", {"response_transform": "log"}),
    ],
)
def test_totals_of_other_responses(kind, parameters):
    held = []
    for seed in range(15):
        world = World(seed, kind=kind)
        held.append(totals_held(fitted(world, **parameters), world.rows(20), "store").mean())
    assert 0.87 <= np.mean(held) <= 0.93


def test_a_total_is_surer_than_its_rows_but_not_as_sure_as_independent_rows_would_be():
    model = fitted(world := World())
    new = world.rows(400).query("store == 'small 0'")
    widths = np.subtract(*model.predict_interval(new)[::-1])
    ((_, count, total, lower, upper),) = model.aggregate(new).rows()
    assert (count, total) == (400, pytest.approx(model.predict(new).sum()))
    assert 4 * np.hypot.reduce(widths) < upper - lower < widths.sum() / 1.5
    assert model.aggregate(new, "mean").row(0)[2:] == pytest.approx(
        np.divide([total, lower, upper], 400)
    )


def test_the_rows_of_one_unit_do_not_average_out():
    world, rng = World(small=0, large=8), np.random.default_rng(0)
    table = world.table.assign(shelf=np.arange(len(world.table)) // 6)
    table.y += rng.normal(0, 3, len(table))[table.shelf]
    model = TransL2ERegressor("store", unit="shelf", options=QUICK).fit(
        table[[*COLUMNS, "shelf"]], table.y
    )
    new = world.rows(50).query("store == 'large 0'")
    one, many = (model.aggregate(new.assign(shelf=each)).row(0) for each in (1000, range(50)))
    assert one[4] - one[3] > 2 * (many[4] - many[3])


def test_levels_have_intervals_that_hold_them():
    held = []
    for seed in range(40):
        world = World(seed, new=0)
        found = pd.DataFrame(fitted(world).cohorts(0.9).to_dicts()).set_index("name")
        # A level is that of the cohort's own rows, where its slope counts too.
        truth = (
            world.levels - world.slopes * world.table.groupby("store").price.mean()[world.stores]
        )
        held.append(truth[found.index].between(found.lower, found.upper).mean())
    assert 0.87 <= np.mean(held) <= 0.93
