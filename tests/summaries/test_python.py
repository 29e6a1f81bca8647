"""A source's table is read as its rows would be, and the estimators fit with what it sends."""

import pickle
import re

import numpy as np
import pytest

import transl2e
from tests.summaries.hospitals import fitted, hospital, quietly, summarised
from transl2e import InvalidInput, TransL2EClassifier, TransL2ESurvival
from transl2e.summaries.files import read_summary

LEAD, TABLE = hospital(80, 0), hospital(300, 1)


@pytest.fixture(scope="module")
def plan():
    return fitted(LEAD).plan()


def test_other_spellings_orders_and_files_give_the_same_sums(plan, tmp_path):
    loose = TABLE.assign(ward=TABLE["ward"].str.upper() + " ", smoker=TABLE["smoker"] == 1)
    loose = loose.rename(columns=str.title).iloc[::-1, ::-1].assign(Note="private")
    loose.to_csv(path := tmp_path / "theirs.csv", sep=";", decimal=",", index=False)
    usual, other = (read_summary(summarised(plan, each).content) for each in (TABLE, path))
    assert (other.terms, other.levels) == (usual.terms, {})
    assert other.means == pytest.approx(usual.means, abs=1e-9)


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (TABLE.drop(columns="dose"), "no such column"),
        (TABLE.assign(dose=TABLE["dose"] * 1000), "other units"),
        (TABLE.assign(dose=TABLE["dose"] * 2.54), "other units"),
        (TABLE.assign(dose=np.where(TABLE["dose"] > 4, "high", "low")), "a text column"),
    ],
)
def test_a_column_that_does_not_suit_the_plan_is_withheld_and_both_sides_are_told(
    plan, table, reason
):
    made = summarised(plan, table)
    (line,) = [each for each in made.description.splitlines() if each.startswith("- Column 'dose'")]
    assert reason in line
    assert "more of the plan's terms" not in made.description
    model = fitted(LEAD, plan=plan, summaries=[made])
    assert [each.message for each in model.model_.warnings] == [
        "The summary 'b' tells nothing of 'dose'."
    ]
    assert model.coefficients_["dose"] == pytest.approx(-0.2, abs=0.05)
    assert model.selection().sources[0].contribution > 0.2


def test_a_level_under_another_name_is_a_new_one_and_the_source_is_warned(plan):
    with pytest.warns(transl2e.ModelWarning, match="'ward' has 'ouest'.*spell it so"):
        made = transl2e.summarise(plan, TABLE.replace("west", "ouest"), name="b")
    found = fitted(LEAD, plan=plan, summaries=made).coefficients_
    assert found["ward=ouest"] - found["ward=east"] == pytest.approx(0.5, abs=0.2)


def test_mistakes_are_refused_with_their_cause(plan):
    made = summarised(plan, TABLE)
    other = fitted(LEAD, features=["age"]).plan()
    faults = {
        "response is the column 'y'": lambda: summarised(plan, TABLE.drop(columns="y")),
        "has none of them": lambda: summarised(plan, TABLE[["y"]].assign(z=1)),
        "is a summary, and not a plan": lambda: summarised(made.content, TABLE),
        "plan is damaged": lambda: summarised(plan.replace(b"west", b"best"), TABLE),
        "not a DataFrame": lambda: summarised(TABLE, plan),
        "name: give": lambda: summarised(plan, TABLE, " "),
        "the lead's own": lambda: summarised(plan, TABLE, "Target"),
        "plan: give the plan": lambda: fitted(LEAD, summaries=[made]),
        "'b' follows another plan": lambda: fitted(LEAD, plan=other, summaries=[made]),
        "count twice": lambda: fitted(LEAD, plan=plan, summaries=[made, made.content]),
        "summaries: give a file's": lambda: fitted(LEAD, plan=plan, summaries=TABLE),
        "not trans_l2e": lambda: fitted(LEAD, plan=plan, summaries=made, method="trans_l2e"),
    }
    for words, mistake in faults.items():
        with pytest.raises(InvalidInput, match=words):
            mistake()


@pytest.mark.parametrize(
    ("family", "kind", "outcome"),
    [("binomial", TransL2EClassifier, "y"), ("survival", TransL2ESurvival, ["died", "y"])],
)
def test_every_estimator_fits_with_summaries_and_keeps_them(family, kind, outcome, tmp_path):
    lead, model = hospital(80, 0, family), kind(options={"validate": False})
    X, y, path = lead.drop(columns=outcome), lead[outcome], tmp_path / "plan.json"
    quietly(model.fit, X, y).plan(path)
    summarised(path, hospital(400, 1, family)).save(sent := tmp_path / "b.json")
    quietly(model.fit, X, y, plan=path, summaries=[sent])
    assert model.selection().sources[0].contribution > 0.3
    recoded = {"y" if family == "binomial" else "died": ["dead", "alive"] * 20}
    with pytest.raises(InvalidInput, match="Code the column as the lead does"):
        summarised(path, hospital(40, 1, family).assign(**recoded))
    model.save(tmp_path / "model.json", rows=True)
    for copy in transl2e.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model)):
        assert copy.plan() == model.plan()
        assert copy.predict(X).tolist() == model.predict(X).tolist()


def test_curves_and_pairs_are_shown_only_where_the_lead_has_rows():
    def bent(rows):
        return rows.assign(
            y=rows["y"] + (rows["dose"] - 4) ** 2 / 4 + (rows["age"] - 60) * (rows["dose"] - 4) / 20
        )

    plan = fitted(bent(LEAD)).plan()
    model = fitted(bent(LEAD), plan=plan, summaries=summarised(plan, bent(TABLE)))
    (curve,) = [each.curve for each in model.effects().columns if each.column == "dose"]
    (whole,) = [each for each in model.model_.curves if each.column == "dose"]
    assert LEAD["dose"].min() <= curve.knots[0] < curve.knots[-1] <= LEAD["dose"].max()
    expected = np.interp(curve.knots, whole.knots, whole.values)
    assert np.diff(curve.values) == pytest.approx(np.diff(expected))
    assert model.model_.interactions
    headings = re.findall(r"<th[^>]*>(?:<\w+>)?([-−]?[\d.]+)<", model.report())
    assert {float(each.replace("−", "-")) for each in headings} >= {
        LEAD["age"].max(),
        LEAD["dose"].max(),
    }
