"""How often the verdict is wrong, on dirty rows and with expected losses from few of them."""

from collections import Counter

import numpy as np
import polars as pl
import pytest

from transl2e import TransL2ERegressor
from transl2e.models import held_out
from transl2e.models.evaluation import outliers

pytestmark = pytest.mark.filterwarnings("ignore::transl2e.ModelWarning")


def drawn(rng, n, site="own", level=0.0, wrong=0.1, noise=1.0, tails=1e6):
    """The noise's deviation is `noise`, and a share of the responses is 4 to 20 too high."""
    x, errors = rng.standard_normal((n, 4)), rng.standard_t(tails, n) * (1 - 2 / tails) ** 0.5
    y = level + x @ [2, -1, 1, 0] + noise * errors
    y += (rng.random(n) < wrong) * rng.uniform(4, 20, n)
    return pl.DataFrame(x, schema=[*"abcd"]).with_columns(site=pl.lit(site), y=y)


def fitted(rng, n=40, parameters=None, **rows):
    sources = (drawn(rng, 60, f"s{k}", rng.normal(0, 0.3), **rows) for k in range(2))
    table = pl.concat([drawn(rng, n, **rows), *sources])
    model = TransL2ERegressor(**{"cohort": "site", "target": "own"} | (parameters or {}))
    return model.fit(table.drop("y"), table["y"])


def scored(model, rows, **options):
    return model.evaluate(rows.drop("y"), rows["y"], **options)


@pytest.fixture(scope="module")
def models():
    """With the tails of their noise. The paper's method measures no quality."""
    kinds = [("auto", 40, 1e6), ("auto", 40, 4), ("trans_l2e", 100, 1e6)] * 10
    return [
        (fitted(np.random.default_rng(seed), n, {"method": method}, tails=tails), tails)
        for seed, (method, n, tails) in enumerate(kinds)
    ]


@pytest.mark.parametrize(("n", "repeats", "holding"), [(10, 3, 0), (50, 3, 0.5), (1000, 1, 0.5)])
def test_rows_like_the_training_rows_are_worse_at_most_once_in_twenty(models, n, repeats, holding):
    rng = np.random.default_rng([n, 1])
    found = Counter(
        scored(model, drawn(rng, n, tails=tails)).verdict for model, tails in models * repeats
    )
    assert found["worse"] <= found.total() / 20, found
    assert found["holds"] >= holding * found.total(), found


@pytest.mark.parametrize("shift", [2, -2])
def test_a_shift_of_two_deviations_in_fifty_rows_is_always_found(models, shift):
    rng = np.random.default_rng([50, 2])
    found = [scored(model, drawn(rng, 50, level=shift, tails=tails)) for model, tails in models]
    assert [each.reason for each in found if each.verdict != "worse"] == []


@pytest.mark.parametrize("method", ["auto", "trans_l2e", "target_lasso"])
def test_errors_that_leaned_in_training_may_lean_again(method):
    rng = np.random.default_rng(0)

    def skewed(n):
        rows = drawn(rng, n, noise=0)
        return rows.with_columns(y=rows["y"] + rng.exponential(size=n))

    past = skewed(2000)
    model = TransL2ERegressor(method=method).fit(past.drop("y"), past["y"])
    assert scored(model, skewed(2000)).verdict != "worse"
    assert scored(model, skewed(200).with_columns(pl.col("y") - 2)).verdict == "worse"


def test_outliers_are_set_aside_until_there_are_more_than_in_training():
    rng = np.random.default_rng(0)
    model, rows = fitted(rng, 200), drawn(rng, 200, wrong=0)

    def spoiled(count):
        return scored(model, rows.with_columns(y=rows["y"] + 1000 * (np.arange(200) < count)))

    usual = spoiled(20)
    assert (usual.verdict, usual.n_rows, usual.n_outliers) == ("holds", 200, 20)
    assert usual.loss == pytest.approx(scored(model, rows[20:]).loss)
    assert usual.loss_all > 10_000
    assert usual.loss_expected == pytest.approx(model.quality().loss)
    assert (spoiled(80).verdict, spoiled(80).reason[:15]) == ("worse", "40% of the rows")
    # A change of unit spoils every row, and those are not outliers.
    assert (spoiled(200).verdict, spoiled(200).n_outliers) == ("worse", 0)
    assert scored(model, rows[:8].with_columns(pl.col("y") + 1000)).verdict == "worse"
    assert scored(model, rows[:1].with_columns(pl.col("y") + 1000)).verdict == "unclear"
    assert scored(model, drawn(rng, 200, noise=2)).verdict == "worse"
    assert outliers.WILD_Z == held_out.WILD_Z


def test_each_cohort_is_held_to_its_own_noise():
    rng, noises = np.random.default_rng(0), {"calm": 0.3, "fair": 1, "loud": 3}

    def table(n, **levels):
        return pl.concat(
            drawn(rng, n, k, levels.get(k, 0), 0, noise) for k, noise in noises.items()
        )

    past = table(150)
    model = TransL2ERegressor(cohort="site").fit(past.drop("y"), past["y"])
    found = scored(model, table(100, calm=2), by="site")
    assert [each.verdict == "worse" for each in found.groups] == [True, False, False]
    loud = scored(model, drawn(rng, 300, "loud", wrong=0, noise=3))
    assert loud.loss_expected == pytest.approx(9, rel=0.3)
    assert loud.verdict != "worse"
