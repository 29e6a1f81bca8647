"""What a summary gives away, as a lead who studies the file would find it."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.summaries.hospitals import fitted, forged, hospital, summarised
from transl2e import InvalidInput
from transl2e.design.planned import Functions, is_line, with_levels
from transl2e.design.summarised import covariance_of
from transl2e.summaries.files import read_plan, read_summary

PLANTED = {"age": 131.7, "dose": 977.13, "ward": "oncology", "smoker": 1, "y": 4321.987}


def planted(table, count=1, **cells):
    rows = hospital(count, 99).assign(**cells)
    return pd.concat([table, rows], ignore_index=True)


def numbers(value):
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return [each for item in items for each in numbers(item)]
    return [value] if isinstance(value, float) else []


def counts_in(plan, content):
    """By column and level, the rows that the file implies to have it, or a 1, and each two."""
    file = read_summary(content)
    plan = with_levels(read_plan(plan), file.levels)
    means, covariance, places, scales = np.array(file.means), covariance_of(file), {}, []
    for k, (c, f) in enumerate(plan.terms[place] for place in file.terms):
        if is_line(plan.columns, (c, f)) and len((column := plan.columns[c]).knots) in (0, 2):
            own = Functions(column)
            scales.append(own.scale if column.knots else 1)
            means[k] = own.centre + own.scale * means[k] if column.knots else means[k]
            places[column.levels[f] if column.levels else column.name] = k
    one, sent = means[[*places.values()]], [*places.values()]
    both = covariance[np.ix_(sent, sent)] * np.outer(scales, scales) + np.outer(one, one)
    return pd.DataFrame(both * file.n_used, [*places], [*places])


@pytest.fixture(scope="module")
def lead():
    """It has the level that is rare elsewhere."""
    return planted(hospital(80, 0), 12, ward="oncology")


@pytest.fixture(scope="module")
def plan(lead):
    return fitted(lead).plan()


@pytest.mark.parametrize(
    "cells",
    [PLANTED, {"ward": "oncology"}, {"ward": "neonatal"}, {"y": 4321.987}, {"smoker": 7}],
    ids=str,
)
def test_a_unique_row_is_in_no_sum(plan, cells):
    table = hospital(200, 1)
    made, without = (summarised(plan, each) for each in (planted(table, **cells), table))
    assert not made.weights["summarised"][-1]
    assert not any(word in made.content for word in (b"oncology", b"neonatal"))
    assert "1 row(s)" in made.description
    told, plain = (read_summary(each.content) for each in (made, without))
    assert (told.terms, told.n_outliers or 0) == (plain.terms, 0)
    assert told.means == pytest.approx(plain.means, abs=1e-9)
    assert covariance_of(told) == pytest.approx(covariance_of(plain), abs=1e-9)


@pytest.mark.parametrize("dose", [30, 60, 977.13])
def test_an_extreme_that_fits_the_line_is_not_most_of_any_sum(plan, dose):
    table = planted(hospital(100, 1), dose=dose, y=10.8 - 0.2 * dose)
    made, planned = summarised(plan, table), read_plan(plan)
    file, c = read_summary(made.content), [each.name for each in planned.columns].index("dose")
    k = file.terms.index(planned.terms.index((c, 0)))
    squares = covariance_of(file)[k, k] * Functions(planned.columns[c]).scale ** 2 * file.n_used
    # The lead knows how doses usually spread, and puts the rest down to one row.
    guess = 4 + np.sqrt(max(squares - 100 * table["dose"][:100].var(), 0))
    assert guess < 0.7 * dose


@pytest.mark.parametrize("fewest", [5, 12])
def test_no_count_that_the_file_implies_is_small(plan, fewest):
    table = planted(hospital(300, 2), fewest - 1, ward="oncology")
    # A common level, of whose rows few smoke.
    table = planted(planted(table, 30, ward="day", smoker=0), fewest - 1, ward="day", smoker=1)
    made = summarised(plan, table, fewest_rows=fewest)
    counts = counts_in(plan, made.content)
    assert np.diag(counts).min() >= fewest
    # Those rows stay out, or else the file says only what the columns' own sums imply.
    smokers = counts.loc["day", "smoker"]
    assert smokers == pytest.approx(0, abs=1e-6) or smokers > fewest
    assert [*read_summary(made.content).levels.values()] == [["day"]]
    assert "'oncology' of column 'ward': too few rows" in made.description
    assert f"fewer than {fewest} rows" in made.description


def test_the_file_is_the_same_whichever_few_rows_have_a_rare_combination(plan):
    """Two rows that are alike in all else swap their `smoker`, which only that crossing shows."""
    table = planted(hospital(600, 2), 8, ward="day", smoker=[1, 1, 0, 0, 0, 0, 0, 0])
    table.loc[[0, 602], ["age", "dose", "y"]] = 60, 4, 10
    table.loc[0, ["ward", "smoker"]] = "east", 1
    swapped = table.copy()
    swapped.loc[[0, 602], "smoker"] = 0, 1
    made, other = (summarised(plan, each) for each in (table, swapped))
    assert made.weights["summarised"][600:].all()
    assert "How 'ward' and 'smoker' go together" in made.description.replace(
        "'smoker' and 'ward'", "'ward' and 'smoker'"
    )
    first, second = (covariance_of(read_summary(each.content))[:-1, :-1] for each in (made, other))
    assert first == pytest.approx(second, abs=1e-9)


def test_a_pair_has_no_level_in_which_few_rows_have_the_other_column():
    def stepped(table):
        return table.assign(y=table.y + 3 * table.smoker * table.ward.isin(["west", "day"]))

    table = planted(hospital(600, 1), 40, ward="day", smoker=[1] * 3 + [0] * 37)
    plan = fitted(stepped(hospital(80, 0))).plan()
    file = read_summary(summarised(plan, stepped(table)).content)
    columns = with_levels(read_plan(plan), file.levels).columns
    levels = {columns[c].levels[f] for pair in file.pairs for c, f in pair if columns[c].levels}
    assert "west" in levels
    assert "day" not in levels


def test_text_that_seldom_repeats_at_the_lead_is_not_named_by_either_side():
    def named(table, twice=0):
        return table.assign(doctor=[f"Dr {max(k, twice)}" for k in range(len(table))])

    assert b"doctor" not in fitted(named(hospital(40, 0))).plan()
    plan = fitted(named(hospital(40, 0), twice=1)).plan()
    made = summarised(plan, named(hospital(200, 1), twice=9))
    assert b"Dr" not in plan + made.content
    assert "Column 'doctor': it looks like an identifier" in made.description


def test_one_patients_rows_count_as_one(lead):
    plan = fitted(lead.assign(patient=lead.index // 2), unit="patient").plan()
    table = planted(hospital(200, 1), 8, ward="oncology")
    made = summarised(plan, table.assign(patient=np.minimum(table.index // 2, 100)))
    assert not made.weights["summarised"][-8:].any()
    assert "a subject of its own" in summarised(plan, table[:30]).warnings[0].message
    with pytest.raises(InvalidInput, match="has 4 usable"):
        summarised(plan, table.assign(patient=table.index % 4))


def test_neither_the_plan_nor_the_source_can_lower_the_five(plan):
    with pytest.raises(InvalidInput, match="fewest_rows: there is no such field"):
        summarised(forged(plan, fewest_rows=1), hospital(50, 1))
    with pytest.raises(InvalidInput, match="from 5 up"):
        summarised(plan, hospital(50, 1), fewest_rows=4)


def test_two_rounds_do_not_differ_by_the_unique_row(lead, plan):
    """Here it hides among other rare levels, of which the plan knows only its own."""
    table = hospital(200, 1)
    table.loc[190:, "ward"] = [*(f"unit {k}" for k in range(9)), "oncology"]
    table["smoker"] = table["smoker"].where(table.index < 190, table.index % 2)
    first = summarised(plan, table)
    other = summarised(plan, planted(hospital(200, 2), 40, ward="oncology", y=12), "c")
    later = fitted(lead, plan=plan, summaries=[first, other]).plan()
    assert json.loads(later)["coefficients"] != json.loads(plan)["coefficients"]
    second = summarised(later, table)
    assert first.weights["summarised"][-1]
    assert second.weights.equals(first.weights)
    before, after = (read_summary(each.content) for each in (first, second))
    assert (before.round, after.round) == (1, 2)
    assert after.means == pytest.approx(before.means, abs=1e-9)
    assert covariance_of(after) == pytest.approx(covariance_of(before), abs=1e-9)


def test_nor_do_two_rounds_of_a_count():
    def counts(n, seed):
        return hospital(n, seed, "poisson").drop(columns="years")

    lead, table = counts(80, 0), counts(201, 1)
    lead.loc[70:, "ward"] = table.loc[200, "ward"] = "oncology"
    changed, plan = table.copy(), fitted(lead, family="poisson").plan()
    changed.loc[200, ["age", "dose"]] = 71.3, 0.77
    for _ in range(2):
        made, other = summarised(plan, table), summarised(plan, changed)
        assert not made.weights["summarised"][-1]
        assert b"oncology" not in made.content
        # Its cells reach the file only through the fit by which the other rows are weighed.
        moved = np.subtract(*(read_summary(each.content).means for each in (made, other)))
        assert np.abs(moved[:-1]).max() < 0.05
        plan = fitted(lead, family="poisson", plan=plan, summaries=[made]).plan()


@pytest.mark.parametrize("n_rows", [5, 12, 31, 60])
def test_a_small_source_sends_at_most_a_third_as_many_terms_and_the_leading_ones(plan, n_rows):
    file = read_summary((made := summarised(plan, hospital(n_rows, 3))).content)
    assert 1 <= len(file.terms) <= made.weights["summarised"].sum() / 3
    assert file.terms[0] == 0
    assert file.terms == sorted(file.terms)
    assert "one for every 3 rows" in made.description


def test_a_source_too_small_for_any_term_is_told_why(plan):
    with pytest.raises(InvalidInput, match=r"has 4 rows.*fewer than 5") as refusal:
        summarised(plan, hospital(4, 1))
    assert refusal.value.code == "too_small_to_summarise"
    with pytest.raises(InvalidInput, match="No column"):
        summarised(plan, hospital(9, 1)[["ward", "y"]])
    counts = hospital(90, 0, "poisson").drop(columns="years")
    with pytest.raises(InvalidInput, match="rows with an event"):
        summarised(fitted(counts, family="poisson").plan(), counts.assign(y=1 * (counts.index < 3)))


def test_the_plan_holds_no_row_of_the_leads():
    cells = PLANTED | {"age": 103.7, "dose": 13.13, "y": 12.987}
    lead = planted(hospital(80, 0).assign(grant=0.0), **cells, grant=8765.43)
    model = fitted(lead, features=["age", "dose", "ward", "grant"], wild_values="keep")
    plan = json.loads(model.plan())
    assert "ward=oncology" in model.coefficients_
    assert "oncology" not in str(plan)
    own = lead[["age", "dose", "grant", "y"]].to_numpy().ravel()
    assert np.abs(np.subtract.outer(numbers(plan), own[own != 0])).min() > 1e-7
    # A source in which that level is common still lends what it knows of it.
    theirs = planted(hospital(200, 1), 60, ward="oncology")
    theirs.loc[200:, "y"] += 2
    lent = [summarised(model.plan(), theirs)]
    again = fitted(hospital(80, 0), plan=model.plan(), summaries=lent).coefficients_
    assert again["ward=oncology"] - again["ward=east"] == pytest.approx(2.2, abs=0.5)


def test_a_summarys_size_does_not_grow_with_its_rows(plan):
    small, large = (summarised(plan, hospital(n, 1)).content for n in (300, 9000))
    assert len(numbers(json.loads(small))) == len(numbers(json.loads(large)))
    assert len(large) < 1.1 * len(small)
