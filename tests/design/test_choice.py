import numpy as np
import pytest

from tests.reference import shared_file
from tests.tables import part, read, refusal
from transl2e.design.checks.leaks import leak_warnings
from transl2e.design.columns.choice import (
    check_features,
    choose_features,
    named_features,
)
from transl2e.design.columns.matrices import design_matrices, learn_encoding
from transl2e.tables.table import Part
from transl2e.tables.variables import incomplete_rows, require_complete, response_values

N = 30
RUN = list(range(1, N + 1))


def test_columns_that_cannot_help_are_left_out_with_one_warning_of_each_kind():
    kept = {"x10": RUN, "x2": [0] * (N - 1) + [1], "zone": ["a", "b", "c"] * 10, "paid": RUN}
    kept["price_index"] = [value + 0.5 for value in RUN]
    left = {
        "same": ([5] * N, "constant_column"),
        "word": (["a"] * N, "constant_column"),
        "holes": ([1, 2] + [None] * (N - 2), "mostly_missing_column"),
        "when": ([f"2024-01-{day:02}" for day in RUN], "date_column"),
        "name": ([f"p{value}" for value in RUN], "identifier_column"),
        "PatientID": (RUN, "identifier_column"),
        "ticket_no": ([*RUN[:-1], "A7"], "identifier_column"),
    }
    target = part(**{"": RUN, "y": RUN}, **kept, **{k: cells for k, (cells, _) in left.items()})
    features, warnings = choose_features([target], leave_out=["Y", "absent"])
    assert features == ["paid", "price_index", "x2", "x10", "zone"]
    expected = {name: code for name, (_, code) in left.items()} | {"column_1": "row_label_column"}
    assert {name: w.code for w in warnings for name in w.message.split("'")[1::2]} == expected
    assert len(warnings) == len(set(expected.values()))
    assert "when" in choose_features([target], leave_out=["y"], keep=["WHEN"])[0]
    assert refusal(named_features, [target], ["column_1"]).code == "row_label_feature"
    assert refusal(named_features, [target], ["x2", "X2"]).code == "repeated_feature"


def test_a_source_that_lacks_a_feature():
    target = part(a=[1, 2], state=[3, 4], State=[5, 6])
    source = part("clinic", A=[1, 3], State=[5, 7], extra=[0, 1])
    features, (warning,) = choose_features([target, source], leave_out=[])
    assert features == ["State", "a"]
    assert all(word in warning.message for word in ("'state'", "'clinic'", "`features`", "`auto`"))
    assert named_features([target, source], ["state", "a"]) == ["state", "a"]
    assert choose_features([target, source], leave_out=[], partial=True) == (
        ["State", "a", "state"],
        [],
    )
    stranger = part("other", z=[1])
    assert refusal(choose_features, [target, stranger], leave_out=[]).code == "no_shared_features"


@pytest.mark.parametrize(("cell", "code"), [("oops", "invalid_value"), (np.inf, "infinite_value")])
def test_a_bad_cell_stops_only_a_fit_that_uses_it(cell, code):
    whole = part("trial", x=[1, 2, cell, 4], z=[1, 2, 3, 5])
    for use in (check_features, learn_encoding):
        problem = refusal(use, [whole], ["z", "x"])
        assert problem.code == code
        assert all(word in problem.detail for word in ("'x'", "'trial'", "row 2"))
    assert refusal(response_values, [whole], "x").code == code
    assert learn_encoding([whole], ["z"])[0].names == ("z",)
    others = whole.keep(np.array([True, True, False, True]))
    assert response_values([others], "x")[0].tolist() == [1, 2, 4]


def test_a_word_in_a_tiny_source_does_not_turn_numbers_into_categories():
    problem = refusal(check_features, [part(x=[1, 2, 3]), part("tiny", x=["unknown"])], ["x"])
    assert all(word in problem.detail for word in ("'tiny'", "'unknown'", "row 0"))


def test_responses_and_missing_cells():
    parts = [part(y=[1, None], z=["a", "b"]), part("s", z=["NA", None], y=["yes", "no"])]
    np.testing.assert_array_equal(response_values(parts, "Y"), [[1, np.nan], [1, 0]])
    assert refusal(response_values, parts, "z").code == "response_not_numeric"
    assert [rows.tolist() for rows in incomplete_rows(parts, ["z"])] == [[0, 0], [0, 1]]
    assert (
        "'z' of dataset 's' has no value in row 1" in refusal(require_complete, parts, ["z"]).detail
    )


def test_a_feature_that_all_but_equals_the_response_on_either_scale():
    rng = np.random.default_rng(0)
    y = np.exp(rng.normal(size=N))
    cells = {"cents": -1e300 * y, "log": np.log(y), "good": y + 0.2 * rng.normal(size=N)}
    parts = [part(flat=[3] * N, **{name: values.tolist() for name, values in cells.items()})]
    encoding, _ = learn_encoding(parts, ["flat", *cells])
    warnings = leak_warnings(encoding, design_matrices(encoding, parts), [[y], [np.log(y)]], "y")
    assert [warning.message.split("'")[1] for warning in warnings] == ["cents", "log"]


def test_automatic_features_of_the_real_tables():
    def left_out(name, *named):
        table = read(shared_file(f"data/{name}.csv").read_bytes()).table
        features, _ = choose_features([Part.whole(table)], leave_out=named)
        return {column.name for column in table.columns} - {*features, *named}

    assert left_out("ames", "SalePrice", "Neighborhood") == {"Order", "PID"}
    assert {"fips", "county"} <= left_out("covid_counties", "rate_deaths", "state")
    assert len(left_out("communities_crime", "state", "county", "community", "communityname")) == 22
