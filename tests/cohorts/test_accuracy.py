"""What one fit of every cohort learns, against the truth of a simulation."""

import numpy as np
import pytest

from app.studies.simulation import Design, simulate
from tests.clinics import QUICK
from tests.cohorts.stores import COLUMNS, World
from transl2e import TransL2ERegressor
from transl2e.engine.fit import fit
from transl2e.engine.spec import Cohort

pytestmark = pytest.mark.filterwarnings("ignore::transl2e.ModelWarning")


def fitted(table, *target, **parameters):
    parameters = {"options": QUICK, **parameters}
    return TransL2ERegressor("store", *target, **parameters).fit(table[COLUMNS], table.y)


@pytest.mark.parametrize("sizes", [{}, {"small": 150, "large": 0}], ids=["mixed", "all small"])
def test_a_wild_row_does_not_carry_a_small_cohort_away(sizes):
    errors = []
    for seed in range(6):
        worlds = [World(seed, new=0, wild=wild, **sizes) for wild in (0, 0.1)]
        new = worlds[0].rows(10).query("store.str.startswith('small')")
        errors.append([np.mean((fitted(w.table).predict(new) - new.truth) ** 2) for w in worlds])
    clean, spoiled = np.mean(errors, axis=0)
    # A fifth of them lose one of their two rows.
    assert spoiled < 1.35 * clean


def test_one_target_is_the_same_model_seen_from_there():
    world = World()
    every, one = fitted(world.table), fitted(world.table, "large 3")
    new = world.rows(30).query("store == 'large 3'")
    np.testing.assert_allclose(every.predict(new), one.predict(new), rtol=1e-9)
    np.testing.assert_allclose(every.predict_interval(new), one.predict_interval(new), rtol=1e-6)
    for ours, theirs in zip(
        every.effects(cohort="large 3").columns, one.effects().columns, strict=True
    ):
        assert (ours.column, ours.importance) == (theirs.column, pytest.approx(theirs.importance))
        assert ours.terms[0].se == pytest.approx(theirs.terms[0].se, rel=1e-4)
    ours, theirs = every.selection(cohort="large 3"), one.selection()
    shares = [
        {s.name: (s.contribution, s.proportion) for s in each.sources} for each in (ours, theirs)
    ]
    assert all(shares[0][name] == pytest.approx(each) for name, each in shares[1].items())


def test_effects_that_multiply_are_found_and_predictions_stay_means():
    world = World(kind="multiplied", small=0, large=30, new=0)
    model, new = fitted(world.table), world.rows(100)
    assert abs(model.model_.scale.floor) < 0.2 * world.table.y.mean()
    assert model.predict(new).sum() == pytest.approx(new.y.sum(), rel=0.025)
    base, parts = model.explain(new)
    np.testing.assert_allclose(base + parts.to_numpy().sum(axis=1), model.predict(new), rtol=1e-5)
    assert fitted(World(small=0, large=30).table).model_.scale is None


def test_the_remainder_takes_what_is_not_additive_and_says_how_much():
    world = World(small=0, large=40, new=0)
    table, new = world.table, world.rows(20)
    assert fitted(table).effects().remainder is None
    for each in table, new:
        corner = 4 * ((each.price > 0) ^ (each["size"] > 0) ^ each.promo)
        each[["y", "truth"]] = each[["y", "truth"]].add(corner, axis=0)
    model = fitted(table)
    # No sum of pairs can explain any of the corner's variance of 4.
    assert np.mean((model.predict(new) - new.truth) ** 2) < 1.5
    base, parts = model.explain(new)
    np.testing.assert_allclose(base + parts.to_numpy().sum(axis=1), model.predict(new))
    share = parts["(remainder)"].var() / model.predict(new).var()
    assert model.effects().remainder.share == pytest.approx(share, abs=0.15)
    assert f"The remainder is {model.effects().remainder.share:.0%}" in model.report()


def test_a_cohort_that_is_unlike_the_rest_is_named_and_borrows_little():
    world = World()
    assert not fitted(world.table).cohorts()["unlike"].any()
    table, odd = world.table, world.table.store == "large 4"
    table.loc[odd, "price"] *= -1
    found = fitted(table).cohorts()
    assert found.filter("unlike")["name"].to_list() == ["large 4"]
    assert found.sort("borrowed")["name"][0] == "large 4"


USELESS = {
    "same": lambda b, rng: b,
    "opposite": lambda b, rng: -b,
    "zero": lambda b, rng: 0 * b,
    "normal": lambda b, rng: rng.standard_normal(len(b)),
    "shuffled": lambda b, rng: rng.permutation(b),
    "moved": lambda b, rng: np.roll(b, 20),
    "half flipped": lambda b, rng: b * (-1) ** np.arange(len(b)),
}


@pytest.mark.parametrize(
    "kinds",
    [
        ("same", "opposite", "zero", "zero", "normal"),
        ("zero",) * 5,
        ("opposite",) * 3,
        ("moved",) * 3,
        ("normal", "shuffled", "half flipped"),
    ],
    ids="+".join,
)
def test_useless_sources_never_hurt(kinds):
    errors = []
    for seed in range(4):
        sample, rng = simulate(Design(sources=0), seed), np.random.default_rng([seed, 9])
        sources = []
        for k, kind in enumerate(kinds):
            x = rng.standard_normal((400, len(sample.truth)))
            y = x @ USELESS[kind](sample.truth, rng) + rng.standard_normal(400)
            sources.append(Cohort(str(k), x, y + 2 * y.max() * (np.arange(400) < 40)))
        fits = (fit(sample.target, some, method="auto") for some in (sources, ()))
        errors.append([sample.error(each.coefficients) for each in fits])
    together, alone = np.mean(errors, axis=0)
    assert together <= 1.1 * alone


def test_a_column_that_only_one_cohort_recorded_is_used_there():
    world = World(small=0, large=4, new=0)
    table = world.table.assign(price=world.table.price.where(world.table.store == "large 2"))
    (price,) = (c for c in fitted(table).effects(cohort="large 2").columns if c.column == "price")
    assert price.terms[0].estimate == pytest.approx(-1 - world.slopes[2], abs=0.35)


@pytest.mark.parametrize("seed", range(1000, 1006))
def test_sources_that_are_half_wrong_are_all_cleaned(seed):
    sample = simulate(Design(source_outliers=0.5), seed)
    sources = fit(sample.target, sample.sources, method="auto").sources
    assert [each.outlier.mean() for each in sources] == pytest.approx([0.5] * 5, abs=0.03)
