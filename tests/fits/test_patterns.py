"""Real effects that look like dirt, tails that belong to the mean, and new rows with gaps."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.clinics import QUICK
from tests.fitting import assert_refused, by_site, fit, get, predict, upload, warned
from transl2e import TransL2ERegressor, load

pytestmark = pytest.mark.filterwarnings("ignore::transl2e.ModelWarning")

NOISE = 2


def people(seed, effect=lambda rows: 0, sizes=(50, 150, 150, 150, 150)):
    rng, n = np.random.default_rng(seed), sum(sizes)
    rows = pd.DataFrame(
        {
            "site": np.repeat(["north", *"abcd"][: len(sizes)], sizes),
            "age": rng.normal(55, 12, n).round(),
            "weight": rng.normal(75, 10, n).round(1),
            "ward": rng.choice(list("pqrs"), n, p=[0.4, 0.3, 0.27, 0.03]),
            "drug": rng.random(n) < 0.2,
            "frail": rng.random(n) < 0.2,
        }
    )
    truth = 20 + 0.3 * rows.age + 0.3 * rows.weight + effect(rows)
    return rows.assign(y=truth + rng.normal(0, NOISE, n)), truth


def fitted(table, **parameters):
    model = TransL2ERegressor("site", "north", options=QUICK, **parameters)
    return model.fit(table.drop(columns="y"), table.y)


def pattern(model):
    return " ".join(w.message for w in model.model_.warnings if w.code == "outlier_pattern")


EFFECTS = {
    "a step": lambda rows: 30 * (rows.age >= 68),
    "a huge step": lambda rows: -3000 * (rows.age <= 42),
    "a step in a third of the rows": lambda rows: 40 * (rows.age >= 60),
    "a band": lambda rows: -40 * rows.age.between(50, 53),
    "a rare level": lambda rows: 50 * (rows.ward == "s"),
    "two flags": lambda rows: 16 * (rows.drug & rows.frail),
    "a level and a number": lambda rows: 25 * ((rows.ward == "r") & (rows.age >= 58)),
    "a subgroup of the target": lambda rows: 25 * (rows.drug & (rows.site == "north")),
}


@pytest.mark.parametrize("name", EFFECTS)
@pytest.mark.parametrize("dirt", [0, 0.08])
def test_outliers_with_a_pattern_are_a_term(name, dirt, tmp_path):
    errors = []
    for seed in range(3):
        (table, _), (new, truth) = people(seed, EFFECTS[name]), people(99, EFFECTS[name], [1000])
        rng = np.random.default_rng([seed, 1])
        table.y += (rng.random(len(table)) < dirt) * rng.uniform(-150, 150, len(table))
        model, focus = fitted(table), EFFECTS[name](new) != 0
        errors.append(np.sqrt(np.mean((model.predict(new) - truth)[focus] ** 2)))
    assert max(errors) < 2 * NOISE
    model.save(tmp_path / "model.json")
    assert load(tmp_path / "model.json").predict(new).tolist() == model.predict(new).tolist()


@pytest.mark.parametrize(
    "effect",
    [
        lambda rows: 5 * (rows.age - 68).clip(0),
        lambda rows: rows.frail * (80 + 2 * (rows.weight - 75)),
    ],
    ids=["a hinge", "a subgroup's own slope"],
)
def test_outliers_that_follow_a_line_are_a_term(effect):
    new, truth = people(99, effect, [1000])
    within = (effect(new) > 0) & (new.age < 82)
    for seed in range(2):
        errors = (fitted(people(seed, effect)[0]).predict(new) - truth)[within]
        assert np.sqrt(np.mean(errors**2)) < 2 * NOISE


@pytest.mark.parametrize("name", ["a step", "a band", "two flags"])
def test_a_count_has_its_patterns_too(name):
    def counts(seed, *sizes):
        rows, truth = people(seed, lambda rows: 0, *sizes)
        mean = np.exp(truth / 20 - 1.5) * np.where(EFFECTS[name](rows), 20, 1)
        return rows.assign(y=np.random.default_rng(seed).poisson(mean)), mean

    new, mean = counts(99, [1000])
    for seed in range(2):
        ratios = (fitted(counts(seed)[0], family="poisson").predict(new) / mean)[mean > 30]
        assert np.median(ratios) == pytest.approx(1, abs=0.15)


def test_contamination_at_random_is_set_aside_without_a_word():
    told = 0
    for seed in range(40):
        (table, _), rng = people(seed), np.random.default_rng([seed, 1])
        wrong = rng.random(len(table)) < rng.choice([0.03, 0.1, 0.2])
        table.y += wrong * (40 if seed % 2 else rng.uniform(25, 80, len(table)))
        model = fitted(table)
        assert set(np.flatnonzero(wrong)) <= set(model.weights(outlier=True)["row"])
        told += bool(pattern(model))
    assert told < 2


def test_too_few_rows_to_be_sure_are_named():
    table, _ = people(0)
    rare = table.index.isin([60, 230, 400, 600])
    table = table.assign(dose=np.where(rare, 3.5, np.resize([1.0, 2.0, 3.0, 2.5], len(table))))
    table.loc[rare, "y"] += [40, 90, 300, 150]
    assert "4 of the 4 rows where 'dose' is 3.5 lie far above" in pattern(fitted(table))


@pytest.mark.parametrize(
    ("pounds", "words"), [(20, "larger.*match the rest"), (30, "smaller.*match that group")]
)
def test_a_cohort_in_two_units_is_told_of(pounds, words):
    table, _ = people(0)
    table.loc[: pounds - 1, "y"] *= 2.2046
    assert re.search(
        f"20 of the 50 rows of the target .* 2.2 times {words}", pattern(fitted(table))
    )


def test_quality_gives_the_error_with_the_wild_rows_too(client):
    table, _ = people(0)
    table.loc[[3, 30], "y"] += 100
    model = fit(client, by_site(upload(client, table), method="auto"))
    quality = get(client, f"/v1/models/{model['id']}/quality")
    assert quality["loss"] < 2 * NOISE**2
    assert quality["loss_all"] == pytest.approx(2 * 100**2 / 50, rel=0.1)
    assert quality["outlier_share"] == pytest.approx(table.y[[3, 30]].sum() / table.y[:50].sum())
    report = client.get(f"/v1/models/{model['id']}/report").text
    assert re.search(
        r"which hold 10% of the total. With them, the root mean squared error is 20\.", report
    )


def costs(seed):
    (table, truth), rng = people(seed), np.random.default_rng([seed, 1])
    centre = 7 + (truth - 59) / 8
    table.y = np.exp(centre + rng.normal(0, 1.2, len(table)))
    return table, np.exp(centre + 1.2**2 / 2)


@pytest.mark.parametrize("transform", ["none", "log"])
def test_a_real_tail_belongs_to_the_mean(transform):
    shares = []
    for seed in range(9):
        table, means = costs(seed)
        model = fitted(table, response_transform=transform)
        shares.append(model.predict_mean(table[:50]).sum() / means[:50].sum())
    assert np.median(shares) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    "noise",
    [lambda rng, n: rng.lognormal(0, 1.8, n), lambda rng, n: rng.gamma(0.5, size=n)],
    ids=["log-normal", "gamma"],
)
def test_a_tail_that_holds_most_of_the_total_is_kept(noise):
    for seed in range(3):
        table, truth = people(seed)
        table.y = np.exp(truth / 8) * noise(np.random.default_rng([seed, 1]), len(table))
        model = TransL2ERegressor("site", options=QUICK).fit(table.drop(columns="y"), table.y)
        assert model.predict(table).sum() == pytest.approx(table.y.sum(), rel=0.15)


def test_the_mean_is_asked_for_by_name(client):
    table, _ = costs(0)
    model = fit(client, by_site(upload(client, table), response_transform="log"))
    typical, mean = (
        predict(client, model, table[:5], estimate=e, aggregate="sum") for e in ("typical", "mean")
    )
    assert typical["predictions"] == predict(client, model, table[:5])["predictions"]
    assert np.all(np.divide(mean["predictions"], typical["predictions"]) > 1.4)
    assert mean["groups"][0]["estimate"] == pytest.approx(sum(mean["predictions"]))
    answer = client.post(f"/v1/models/{model['id']}/predict?estimate=mode", json={"rows": []})
    assert_refused(answer, "invalid_request", "typical or mean")


@pytest.mark.parametrize("lacking", [["age"], ["age", "weight"], ["ward"]], ids=str)
def test_an_interval_knows_what_its_row_lacks(lacking):
    def effect(rows):
        return 8 * (rows.ward == "q")

    covered = []
    for seed in range(6):
        new, _ = people(seed + 50, effect, [500])
        bounds = fitted(people(seed, effect)[0]).predict_interval(
            new.assign(**dict.fromkeys(lacking))
        )
        covered.append(new.y.between(*bounds).mean())
    assert 0.87 <= np.mean(covered) <= 0.99


def test_a_wild_cell_in_a_new_row_counts_as_missing_and_its_row_is_flagged(client):
    table, _ = people(0)
    request = by_site(upload(client, table), method="auto", options=QUICK)
    row = table.drop(columns="y").iloc[0].to_dict()
    rows = [
        row | change
        for change in ({"age": 55}, {"age": 110}, {"age": 19000}, {"age": None}, {"site": "b"})
    ]
    answer = predict(client, fit(client, request), rows, level=0.9, flags=True)
    usual, beyond, wild, missing, _ = answer["predictions"]
    assert beyond - usual == pytest.approx(0.3 * 55, rel=0.1)
    assert (wild, answer["upper"][2]) == (missing, answer["upper"][3])
    assert "too far out to be believed in row 2" in warned(answer, "wild_values")
    assert answer["flags"] == [
        [],
        [],
        ["outside_training_range", "wild_values"],
        ["imputed_values"],
        ["other_cohort"],
    ]
    assert all(set(each) == {"code", "message"} for each in answer["warnings"])
    assert predict(client, fit(client, request, wild_values="keep"), rows)["predictions"][2] > 5000
