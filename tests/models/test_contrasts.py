"""Effects as a paper would print them, against statsmodels."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from tests.clinics import QUICK
from tests.fitting import assert_refused, by_site, fit, get, upload
from tests.reference import shared_file
from transl2e import InvalidInput, TransL2EClassifier, TransL2ERegressor, load

pytestmark = pytest.mark.filterwarnings("ignore::transl2e.ModelWarning")

WARDS = {"a": 0, "b": 2, "c:1": -2, "=d": 4}


def trial(seed=0, n=900):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame(
        {
            "site": rng.choice(["north", "east", "west"], n),
            "arm": rng.choice(["drug", "placebo"], n, p=[0.4, 0.6]),
            "ward": rng.choice([*WARDS], n, p=[0.5, 0.3, 0.15, 0.05]),
            "dose": rng.choice([10, 30], n),
        }
    )
    rows["age"] = rng.normal(50 + 15 * (rows.ward == "b"), 8).round(1)
    truth = 6 * (rows.arm == "drug") + rows.ward.map(WARDS) + 0.1 * rows.dose + 0.2 * rows.age
    return rows.assign(y=truth + rng.normal(0, 2, n))


def contrasts(effects):
    return {(c.column, each.level): each for c in effects.columns for each in c.contrasts}


@pytest.mark.parametrize(
    "how",
    [{}, {"method": "trans_l2e_plus"}, {"structure": {"kind": "mcp"}}],
    ids=["auto", "plus", "mcp"],
)
@pytest.mark.parametrize("reference", WARDS)
def test_contrasts_are_those_of_least_squares(how, reference):
    table = trial()
    model = TransL2ERegressor(options=QUICK, exclude=["site"], **how).fit(table, table.y)
    ours = contrasts(model.effects(reference={"ward": reference}))
    theirs = smf.ols(f"y ~ arm + C(ward, Treatment({reference!r})) + C(dose) + age", table).fit()
    pairs = [(ours["arm", "drug"], "[T.placebo]", -1), (ours["dose", "30"], "[T.30]", 1)]
    pairs += [(ours["ward", ward], f"[T.{ward}]", 1) for ward in WARDS if ward != reference]
    for contrast, suffix, sign in pairs:
        (name,) = (each for each in theirs.params.index if each.endswith(suffix))
        assert contrast.estimate == pytest.approx(sign * theirs.params[name], abs=theirs.bse[name])
        assert contrast.se == pytest.approx(theirs.bse[name], rel=0.15)


def test_two_words_are_as_sure_as_yes_and_no():
    table, found = trial(), []
    for arm in (table.arm, np.where(table.arm == "drug", "Yes", "No")):
        model = TransL2ERegressor("site", "north", options=QUICK).fit(
            table.assign(arm=arm), table.y
        )
        (column,) = (each for each in model.effects().columns if each.column == "arm")
        found += [(each.lower, each.upper) for each in column.contrasts]
    assert found[0] == pytest.approx(found[1], abs=0.05)
    assert "for yes over no" in model.report()
    assert "for 30 over 10" in model.report()


def test_a_rare_level_of_many_can_be_the_reference():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"town": rng.choice([f"t{k}" for k in range(30)], 1500)})
    table["y"] = table.town.str[1:].astype(int) + rng.normal(size=1500)
    counts, model = table.town.value_counts(), TransL2ERegressor(options=QUICK).fit(table, table.y)
    found = contrasts(model.effects(reference={"town": counts.index[-1]}))
    for town, count in counts[:-1].items():
        expected = (1 / count + 1 / counts.iloc[-1]) ** 0.5
        assert found["town", town].se == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize("method", ["auto", "trans_l2e_plus"])
def test_an_estimate_is_the_middle_of_its_interval(method):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 60))
    model = TransL2ERegressor(method=method, options=QUICK).fit(x, x[:, 0] + rng.normal(size=200))
    terms = [term for column in model.effects(0.5).columns for term in column.terms]
    assert sum(term.estimate == 0 for term in terms) > 30
    for term in terms:
        assert term.lower < term.estimate == model.coefficients_[term.name] < term.upper
        assert term.estimate - term.lower == pytest.approx(term.upper - term.estimate)


def test_the_route_takes_references_and_gives_csv(client):
    request = by_site(upload(client, trial()), method="auto", options=QUICK)
    path = f"/v1/models/{fit(client, request)['id']}"
    columns = {each["column"]: each for each in get(client, f"{path}/effects")["columns"]}
    assert {each["reference"] for each in columns["ward"]["contrasts"]} == {"a"}
    assert columns["age"]["contrasts"] == []
    query = {"reference": ["Ward:c:1", "dose:30.0"]}
    text = client.get(f"{path}/effects", params=query | {"format": "csv", "level": 0.99}).text
    rows = {row["term"] or row["level"]: row for row in csv.DictReader(io.StringIO(text))}
    assert rows.keys() == {"age", "drug", "10", "a", "b", "'=d"}
    assert float(rows["10"]["lower"]) < -2 < float(rows["10"]["upper"])
    assert (rows["b"]["reference"], round(float(rows["b"]["estimate"]))) == ("c:1", 4)
    assert "against <bdi>c:1" in client.get(f"{path}/report", params=query).text
    for wrong, word in (("ward", "'arm'"), ("age:50", "'ward'"), ("ward:z", "'c:1'")):
        answer = client.get(f"{path}/effects", params={"reference": wrong})
        assert_refused(answer, "invalid_reference", word)


def test_each_cohort_has_its_odds_ratios_and_its_file_keeps_them(tmp_path):
    table = trial()
    model = TransL2EClassifier("site", options=QUICK).fit(table.drop(columns="y"), table.y > 15)
    drug = contrasts(model.effects(cohort="east"))["arm", "drug"]
    assert 1 < drug.ratio_lower < drug.ratio == pytest.approx(np.exp(drug.estimate))
    model.save(tmp_path / "model.json")
    assert load(tmp_path / "model.json").effects_csv(cohort="east") == model.effects_csv(
        cohort="east"
    )
    with pytest.raises(InvalidInput, match="dict"):
        model.effects(reference="arm")


def test_deaths_over_follow_up_keep_their_clear_effects():
    table = pd.read_csv(shared_file("field/more-files/lung.csv")).dropna()
    design = sm.add_constant(table[["age", "sex", "ecog"]])
    theirs = sm.GLM(table.dead, design, sm.families.Poisson(), exposure=table.time).fit()
    model = TransL2ERegressor("inst", family="poisson", exposure="time", options=QUICK)
    terms = {c.column: c.terms[0] for c in model.fit(table, table.dead).effects().columns}
    for name in ("sex", "ecog"):
        assert terms[name].estimate == pytest.approx(theirs.params[name], abs=theirs.bse[name])
        assert terms[name].lower * terms[name].upper > 0
