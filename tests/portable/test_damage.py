"""A file that is not as it was exported is refused, or else it works."""

import gzip
import json
import random
from functools import reduce
from operator import getitem

import numpy as np
import pytest

from tests.clinics import COLUMNS, clinics
from tests.cohorts.stores import FEATURES, World
from transl2e import InvalidInput, TransL2ERegressor, load
from transl2e.models.packing import FORMAT_VERSION
from transl2e.portable.privacy import without_rows

pytestmark = pytest.mark.filterwarnings("ignore::transl2e.ModelWarning")

TABLE = clinics()
GONE = object()
PREDICTOR = ("sections", "predictor")
CURVE = (*PREDICTOR, "shapes", 0)


@pytest.fixture(scope="module")
def content(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.json"
    TransL2ERegressor("site", "north").fit(TABLE[COLUMNS], TABLE.y).save(path, rows=True)
    return path.read_bytes()


def changed(content, path, value):
    """Without the checksum, which would catch every change."""
    document = json.loads(content)
    del document["sha256"]
    parent = reduce(getitem, path[:-1], document)
    if value is GONE:
        del parent[path[-1]]
    else:
        parent[path[-1]] = value
    return json.dumps(document).encode()


def refusal(content):
    with pytest.raises(InvalidInput) as caught:
        load(content)
    return f"{caught.value.code}: {caught.value}"


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (("version",), 2, "newer_format"),
        (("model", "format_version"), FORMAT_VERSION + 1, "newer_format"),
        ((*PREDICTOR, "encoding", "version"), 99, "newer_format"),
        (("format",), "other", "not_a_model"),
        (("model", "name"), "a\0b", "NUL"),
        (("model", "intercept"), float("nan"), "not valid JSON"),
        (("model", "intercept"), 1.5, "intercept"),
        (("model", "response_transform"), "log", "transform"),
        (("model", "created_at"), "9999-12-31T23:59:59-12:00", "created_at"),
        (("sections", "selection"), GONE, "'selection' is missing"),
        (("sections", "selection", "sources", 0, "n_selected"), -1, "counts of rows"),
        (("sections", "details", "coefficients", "age"), 0.25, "coefficients"),
        (("sections", "details", "request", "sources"), GONE, "request"),
        (("sections", "details", "steps"), json.loads("[" * 40 + "]" * 40), "nests"),
        (("sections", "diagnostics", "fitted", 0), GONE, "differ in length"),
        (("sections", "effects", "se"), [1.0], "standard errors"),
        ((*PREDICTOR, "coefficients", 0), GONE, "coefficients"),
        ((*PREDICTOR, "coefficients", 0), None, "not finite"),
        ((*PREDICTOR, "holdout_errors", 0), "0", "something else"),
        ((*PREDICTOR, "holdout_errors", 0), 1e9, "not sorted"),
        ((*PREDICTOR, "holdout_errors"), [], "trial"),
        ((*PREDICTOR, "encoding", "inputs", 0, "type"), "complex", "type"),
        ((*PREDICTOR, "encoding", "inputs", 3, "fill"), "no such level", "'ward'"),
        ((*PREDICTOR, "row_scale", "reaches", 0, 0), -1, "out of range"),
        ((*CURVE, "axes", 0, "features"), [-1], "out of range"),
        ((*CURVE, "axes", 0, "knots", 0), 1e9, "do not rise"),
        ((*CURVE, "values", 0), GONE, "each of its points"),
        (("weights", 1, "row", 0), GONE, "each row"),
        (("weights", 1), GONE, "cohorts"),
    ],
)
def test_each_fault_is_named(content, path, value, words):
    assert words in refusal(changed(content, path, value))


def test_other_files_are_not_taken_for_models(content):
    for other in (b"", b"[]", b"dose,y\n1,2\n", gzip.compress(content), b"[" * 100_000):
        assert refusal(other).startswith("not_a_model")


def test_the_checksum_sees_one_digit_and_not_the_layout(content):
    document = json.loads(content)
    whole_numbers = json.loads(content, parse_float=lambda s: json.loads(s.removesuffix(".0")))
    rewritten = json.dumps(whole_numbers, indent=2, sort_keys=True).encode("utf-8-sig")
    assert load(rewritten).coefficients_ == load(content).coefficients_
    document["sections"]["predictor"]["shapes"][0]["values"][0] += 1e-9
    assert "sha256" in refusal(json.dumps(document).encode())


def test_a_warning_that_may_quote_cells_is_withheld(content):
    sections = json.loads(content)["sections"]
    harmless = {"code": "no_transfer", "message": "No source row was kept."}
    telling = {"code": "some_new_check", "message": "Column 'age' has 417 in row 12."}
    sections["details"]["warnings"] = [harmless, telling]
    kept, withheld = without_rows(sections, "y")["details"]["warnings"]
    assert kept == harmless
    assert withheld["code"] == "some_new_check"
    assert "'age'" in withheld["message"]
    assert "417" not in withheld["message"]


def places(node, path=()):
    keys = node if isinstance(node, dict) else range(len(node))[:2] if type(node) is list else ()
    for key in keys:
        yield (*path, key)
        yield from places(node[key], (*path, key))


def test_any_change_is_refused_or_leaves_a_model_that_works(content):
    rng, every = random.Random(0), [p for p in places(json.loads(content)) if p != ("sha256",)]
    values = [GONE, None, True, -1, 0, 7, 2**70, 0.5, -1e308, "", "x", [], [[1]], {}, {"a": 1}]
    loaded = 0
    for path in rng.sample(every, 300):
        try:
            model = load(changed(content, path, rng.choice(values)))
            assert np.isfinite(model.predict_interval(TABLE[:3])).all(), path
        except InvalidInput:
            continue
        model.effects(0.999), model.selection()
        loaded += 1
    assert 20 < loaded < 150


@pytest.mark.parametrize("line", [False, True], ids=["trees and a scale", "models apart"])
def test_so_is_any_change_to_a_model_of_every_cohort(tmp_path, line):
    table = World(small=3, large=14, new=0, kind="multiplied").table
    table.y *= 1 + 0.5 * ((table.price > 0) ^ (table["size"] > 0) ^ table.promo)
    model = TransL2ERegressor("store", structure={"kind": "mcp" if line else "lasso"})
    model.fit(table[["store", *FEATURES]], table.y).save(path := tmp_path / "model.json")
    content, rng = path.read_bytes(), random.Random(0)
    sections = json.loads(content)["sections"]
    terms = sections["predictor"]
    assert sections["departures"]["apart"] if line else terms["remainder"] and terms["scale"]
    new = ("departures", "cohorts", "predictor")
    every = [("sections", name, *rest) for name in new for rest in places(sections[name])]
    values = [GONE, None, True, -1, 0, 7, 2**70, 0.5, -1e308, "", "x", [], [[1]], {}, {"a": 1}]
    loaded = 0
    for place in rng.sample(every, 150):
        try:
            model = load(changed(content, place, rng.choice(values)))
            assert np.isfinite(model.predict_interval(table[::20])).all(), place
        except InvalidInput:
            continue
        for name in "large 0", "large 1":
            model.effects(cohort=name), model.selection(cohort=name), model.cohorts()
        loaded += 1
    assert 5 < loaded < 75
