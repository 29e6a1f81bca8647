import numpy as np
import polars as pl
import pytest

from tests.tables import parquet, predicted, read, refusal, workbook
from transl2e.design.columns.encoding import Encoding, Input
from transl2e.design.columns.matrices import design_matrices
from transl2e.models.prediction.predictor import Predictor
from transl2e.tables.reader import read_rows
from transl2e.tables.table import Part

ENCODING = Encoding(
    (
        Input("x", "number", 0.5),
        Input("zone", "text", "A", levels=("020", "A", "NA")),
        Input("ok", "boolean", 1.0),
        Input("dose", "number", 1.0, knots=(0.0, 1.0, 3.0)),
        Input("unused", "number", 0.0),
    )
)
MODEL = Predictor(ENCODING, 1000, [2, 10, 20, 30, 100, 0, 1, 5, 0])
ROW = {"x": 1, "zone": "A", "ok": False, "dose": 2}


def predict(*rows, model=MODEL):
    values, warnings = predicted(model, read_rows(rows, expected=model.inputs.expected).table)
    return values.tolist(), warnings


def test_a_row_gets_the_same_bits_alone_in_a_batch_and_from_any_format():
    rng = np.random.default_rng(0)
    coefficients = rng.normal(size=ENCODING.width)
    model = Predictor(ENCODING, 0.1, coefficients)
    frame = pl.DataFrame(
        {
            "dose": rng.uniform(-2, 6, 40).round(12),
            "extra": ["?"] * 40,
            "ok": rng.random(40) < 0.5,
            "zone": rng.choice(["020", "A", "NA"], 40),
            "unused": rng.integers(-9, 9, 40),
            "x": rng.normal(size=40).round(12),
        }
    )
    rows = frame.to_dicts()
    plain = model.predict_plain(rows)
    (matrix,) = design_matrices(ENCODING, [Part.whole(read_rows(rows).table)])
    np.testing.assert_allclose(plain, 0.1 + matrix @ coefficients, atol=1e-12)
    assert predict(*rows, model=model) == (plain, [])

    european = frame.write_csv(separator=";", decimal_comma=True)
    for file in (european, parquet(frame), workbook(s=[frame.columns, *frame.rows()])):
        assert (
            predicted(model, read(file, expected=model.inputs.expected).table)[0].tolist() == plain
        )
    # A stored dataset was typed without the model's help.
    for row, value in enumerate(plain):
        for expected in (model.inputs.expected, None):
            table = read(frame[row].write_csv(), expected=expected).table
            assert predicted(model, table)[0].tolist() == [value]


@pytest.mark.parametrize(
    ("change", "value", "code"),
    [
        ({}, 1025, None),
        ({"x": "1.0", "ok": 0, "zone": " a"}, 1025, None),
        ({"zone": 20}, 1015, None),
        ({"zone": "NA", "ok": "Y"}, 1135, None),
        ({"dose": 5}, 1031, None),
        ({"zone": "B"}, 1005, "unseen_category"),
        ({"zone": None}, 1025, "imputed_values"),
        ({"zone": "?"}, 1025, "imputed_values"),
        ({"x": None}, 1024, "imputed_values"),
        ({"x": "NA"}, 1024, "imputed_values"),
    ],
)
def test_values_and_warnings(change, value, code):
    values, warnings = predict(ROW | change)
    assert (values, [warning.code for warning in warnings]) == ([value], [code] if code else [])
    assert all(repr(next(iter(change))) in warning.message for warning in warnings)
    assert MODEL.predict_plain([ROW | change]) in ((None,) if code else (None, [value]))


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"x": "one"}, "invalid_value"),
        ({"x": True}, "invalid_value"),
        ({"ok": 2}, "invalid_value"),
        ({"x": float("inf")}, "infinite_value"),
        ({"x": 10**400}, "infinite_value"),
        ({"x": [1]}, "nested_value"),
    ],
)
def test_a_bad_cell_is_refused_with_its_row(change, code):
    assert MODEL.predict_plain([ROW, ROW | change]) is None
    problem = refusal(predict, ROW, ROW | change)
    assert (problem.code, "row 1" in problem.detail) == (code, True)


def test_only_columns_with_an_effect_are_needed():
    assert MODEL.predict_plain([ROW]) == predict(ROW | {"unused": {"a": "b"}})[0] == [1025]
    assert "'x', 'ok'" in refusal(predict, {"zone": "A", "dose": 1}).detail
    constant = Predictor(ENCODING, 7, [0] * ENCODING.width)
    assert constant.predict_plain([{}]) == predict({}, model=constant)[0] == [7]
    assert predicted(constant, read("a\nb\n", expected={}).table)[0].tolist() == [7]
