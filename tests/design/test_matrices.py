import json
from dataclasses import replace

import numpy as np
import pytest

from tests.tables import part, refusal
from transl2e.design.columns.encoding import Encoding
from transl2e.design.columns.matrices import design_matrices, learn_encoding

STORED = {
    "version": 1,
    "inputs": [
        {"name": "x", "type": "number", "fill": 2.5},
        {"name": "zone", "type": "text", "fill": "b", "levels": ["NA", "a", "b"]},
        {"name": "ok", "type": "boolean", "fill": 1.0},
        {"name": "day", "type": "date", "fill": 2.0, "knots": [0.0, 2.0, 4.0]},
    ],
}


def test_every_type_is_encoded_and_stored_in_the_released_form():
    days = ["1970-01-01", "1970-01-03", "1970-01-05"]
    target = part(x=[1, None, 3], zone=["b", None, "NA"], ok=[True, False, None], day=days)
    source = part(DAY=[None, None], ok=["yes", "yes"], zone=["b", "a"], x=[10, 2])
    encoding, _ = learn_encoding([target, source], ["x", "zone", "ok", "day"], along="day")
    assert Encoding.from_json(json.loads(json.dumps(encoding.to_json()))) == encoding
    released = Encoding(tuple(replace(item, any_spelling=False) for item in encoding.inputs))
    assert json.loads(json.dumps(released.to_json())) == STORED
    assert Encoding.from_json(STORED) == released
    assert encoding.names == ("x", "zone=NA", "zone=a", "zone=b", "ok", "day@0", "day@2", "day@4")
    assert (encoding.outputs("zone"), encoding.width) == (range(1, 4), 8)

    first, second = design_matrices(encoding, [target, source])
    assert first.flags.f_contiguous
    assert first.tolist() == [
        [1, 0, 0, 1, 1, 1, 0, 0],
        [2.5, 0, 0, 1, 0, 0, 1, 0],
        [3, 1, 0, 0, 1, 0, 0, 1],
    ]
    assert second.tolist() == [[10, 0, 0, 1, 1, 0, 1, 0], [2, 0, 1, 0, 1, 0, 1, 0]]
    with pytest.raises(ValueError, match="newer"):
        Encoding.from_json(STORED | {"version": 99})


@pytest.mark.parametrize("seed", range(10))
def test_neither_the_order_of_sources_nor_their_split_into_uploads_matters(seed):
    rng = np.random.default_rng(seed)
    choices = {"x": [None, -0.0, 0.0, 1.5, 7], "zone": [None, "a", "b", "NA", "yes"], "d": range(9)}
    cells = {k: [list(v)[i] for i in rng.integers(len(v), size=24)] for k, v in choices.items()}
    whole = part(**cells)
    groups = np.split(np.arange(24), [12, 13, 15, 15])
    together = [whole.keep(np.isin(whole.rows, rows)) for rows in groups]
    apart = {
        i: part(
            **{
                k: [cells[k][row] for row in groups[i]]
                for k in map(str, rng.permutation(list(cells)))
            }
        )
        for i in (0, 4, 2, 1)
    }
    encoding, _ = learn_encoding(together, list(cells), along="d")
    assert repr(learn_encoding(list(apart.values()), list(cells), along="d")[0]) == repr(encoding)
    expected = design_matrices(encoding, together)
    for i, matrix in zip(apart, design_matrices(encoding, list(apart.values())), strict=True):
        np.testing.assert_array_equal(matrix, expected[i])


def test_a_column_typed_differently_in_each_upload():
    parts = [part(g=["020", "A", "B", "C", "Yes"]), part(g=[20]), part(g=[True]), part(g=["NA"])]
    encoding, warnings = learn_encoding(parts, ["g"])
    assert encoding.inputs[0].levels == ("020", "A", "B", "C", "NA", "Yes")
    assert [x.argmax() for x in design_matrices(encoding, parts)[1:]] == [0, 5, 4]
    assert [warning.code for warning in warnings] == ["mixed_column"]


@pytest.mark.parametrize(
    ("n", "zeros", "count"), [(9, 0, 3), (100, 0, 10), (2000, 0, 16), (100, 80, 10)]
)
def test_hats_reproduce_any_line_even_past_the_ends(n, zeros, count):
    doses = np.r_[np.zeros(zeros), np.random.default_rng(0).exponential(size=n - zeros)]
    encoding, _ = learn_encoding([part(dose=doses.tolist())], ["dose"], along="dose")
    knots = encoding.knots
    assert (len(knots), knots[0], knots[-1]) == (count, doses.min(), doses.max())
    new = [-5, 0.3, knots[1], 50]
    (hats,) = design_matrices(encoding, [part(dose=new)])
    np.testing.assert_allclose(hats @ (2 * np.array(knots) + 1), 2 * np.array(new) + 1)


def test_no_curve_runs_along_text_or_a_constant():
    parts = [part(a=["p", "q"], b=[1, 1])]
    assert refusal(learn_encoding, parts, ["a"], along="a").code == "along_not_numeric"
    assert refusal(learn_encoding, parts, ["b"], along="b").code == "along_constant"


def test_feature_names_never_collide():
    encoding, _ = learn_encoding([part(**{"a": ["b", "c"], "a=b": [1, 2]})], ["a", "a=b"])
    assert encoding.names == ("a=b'", "a=c", "a=b")
