"""Finding columns and cohorts by what people type."""

import numpy as np
import pytest

from tests.tables import read, refusal
from transl2e.tables.grouping import rows_where, split_rows


def table(*cells):
    return read("k,g\n" + "".join(f"1,{cell}\n" for cell in cells)).table


def test_names_match_exactly_first_and_then_loosely_if_that_is_unambiguous():
    found = read("state,State,Lot Area\na,b,1\n").table
    assert [found.require(name).name for name in ("state", "State", " lot  area")] == (
        ["state", "State", "Lot Area"]
    )
    assert refusal(found.require, "STATE").code == "ambiguous_column"
    assert "Did you mean 'Lot Area'" in refusal(found.require, "LotArea").detail


@pytest.mark.parametrize(
    ("cells", "values", "rows"),
    [
        (["12", "7", "12.0", "NA"], [12, "12", 12.0, "012", " 12.0"], [0, 2]),
        (["012", "007", "12"], [12, "12", "012", 12.0], [0, 2]),
        (["012", "A", "B"], [12, "12", "012"], [0]),
        (["FL", "GA"], ["FL", "fl", " FL "], [0]),
        (["a", "A", "b"], ["A"], [1]),
        (["yes", "no", "TRUE"], [True, "yes", "true", 1], [0, 2]),
        (["31/01/2024", "01/02/2024"], ["2024-02-01", "01/02/2024"], [1]),
        (["9007199254740993", "9007199254740992"], [2**53 + 1, "9007199254740993"], [0]),
        (["1", "2", "other", "misc"], ["other"], [2]),
        (["1", "NA", ""], [None], [1, 2]),
        (["1", "2"], ["x", 3, 10**400], []),
    ],
)
def test_a_cohort_value_matches_however_it_is_typed(cells, values, rows):
    found = table(*cells)
    for value in values:
        assert np.flatnonzero(rows_where(found, "g", [value])).tolist() == rows


@pytest.mark.parametrize(
    ("cells", "groups"),
    [
        (["10", "2.0", "?", "10", "0.5"], {"0.5": [4], "2": [1], "10": [0, 3]}),
        (["012", "007"], {"007": [1], "012": [0]}),
        (["s10", "NA", "", "s2"], {"NA": [1], "s2": [3], "s10": [0]}),
    ],
)
def test_cohorts_are_named_by_their_values_in_natural_order(cells, groups):
    found = split_rows(table(*cells), "g")
    assert [(name, rows.tolist()) for name, rows in found.items()] == list(groups.items())
