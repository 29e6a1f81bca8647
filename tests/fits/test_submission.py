"""What can be known to be wrong is refused before a job is made."""

import pytest

from tests.fitting import assert_refused, by_site, cohort, separately, sites, upload
from transl2e.engine.options import Options
from transl2e.engine.registry import METHODS, STRUCTURES
from transl2e.schemas.recipe import OptionsRequest, StructureRequest

pytestmark = pytest.mark.database


@pytest.fixture
def idle(make_client):
    return make_client(workers=0)


@pytest.fixture
def dataset(idle):
    return upload(idle, sites().assign(colour=["red", "green", "blue"] * 40))


def check_all(client, request, cases):
    for fields, code, *words in cases:
        assert_refused(client.post("/v1/fits", json=request | fields), code, *words)
    assert client.get("/v1/jobs").json()["total"] == 0


def test_a_good_request_is_queued_once_and_holds_its_dataset(idle, dataset):
    headers = {"Idempotency-Key": "a"}
    first = idle.post("/v1/fits", json=by_site(dataset), headers=headers)
    assert first.status_code == 202
    assert idle.get(first.headers["location"]).json()["status"] == "queued"
    assert idle.post("/v1/fits", json=by_site(dataset), headers=headers).json() == first.json()
    other = idle.post("/v1/fits", json=by_site(dataset, name="other"), headers=headers)
    assert other.status_code == 422
    assert idle.delete(f"/v1/datasets/{dataset}").status_code == 409


def test_unknown_datasets(idle, dataset):
    for request in by_site("nope"), by_site(dataset, sources=[{"dataset": "nope"}]):
        assert_refused(idle.post("/v1/fits", json=request), "dataset_not_found", "nope", status=404)


def test_bad_columns(idle, dataset):
    cases = [
        ({"response": "z"}, "unknown_column", "'z'"),
        ({"response": "a\x00"}, "unknown_column"),
        ({"response": "colour"}, "response_not_numeric", "colour"),
        ({"features": ["x1", "x9"]}, "unknown_column", "x9"),
        ({"features": ["x1", "X1"]}, "repeated_feature", "x1"),
        ({"features": ["x1", "y"]}, "response_is_feature", "'y'"),
        ({"exclude": ["x9"]}, "unknown_column", "x9"),
        ({"exclude": ["x1", "x2", "x3", "colour"]}, "no_features"),
        ({"response_transform": "log"}, "invalid_response", "'y'", "row"),
        ({"options": {"folds": 41}}, "too_few_rows", "40", "41"),
    ]
    check_all(idle, by_site(dataset), cases)


def test_bad_cohorts(idle, dataset):
    def sources(*each):
        return {"sources": [{"dataset": dataset, **fields} for fields in each]}

    def target(**where):
        return {"target": {"dataset": dataset, "where": where}}

    cases = [
        (target(site="south"), "no_matching_rows", "south", "north"),
        (target(site=["north", "south"]), "no_matching_rows", "south"),
        (target(site=10**40), "no_matching_rows", "site"),
        (target(site={"not": "east"}), "invalid_request", "target.where.site: give a string"),
        (target(site=None), "no_matching_rows", "missing"),
        (target(site="east", x1=cohort().x1[0]), "no_matching_rows", "at once"),
        (target(x1=cohort().x1[0]), "too_few_rows", "1 row"),
        (target(place="north"), "unknown_column", "place"),
        (sources({"split_by": "place"}), "unknown_column", "place"),
        (sources({"split_by": "site", "only": ["south"]}), "no_matching_rows", "south"),
        (sources({"only": ["east"]}), "invalid_source", "split_by"),
        (sources({"name": "a"}, {"name": "a"}), "duplicate_source", "'a'"),
        (sources({"name": "target"}), "duplicate_source", "target"),
    ]
    check_all(idle, by_site(dataset), cases)


def test_bad_fields(idle, dataset):
    bad_options = {
        "seed": [-1, 10**30],
        "folds": [1, 10**9],
        "lambdas": [[], [-1], [1e300], [1] * 201],
        "tol": [0, 1],
        "max_iter": [0, 10**12],
        "quantile": [0, 1],
        "rule": ["best"],
        "speed": [1],
    }
    cases = [
        ({"method": "magic"}, "invalid_request", "method", "trans_l2e"),
        ({"colour": 1}, "invalid_request", "colour"),
        ({"name": "a\x00"}, "invalid_request", "name"),
        ({"features": []}, "invalid_request", "features"),
        ({"target": {"dataset": "\x00"}}, "invalid_request", "target.dataset"),
        ({"structure": {"kind": "ridge"}}, "invalid_request", "structure.kind", "lasso"),
        ({"structure": {"kind": "l0", "k": 0}}, "invalid_request", "structure.k"),
        ({"structure": {"kind": "elastic_net", "l1_ratio": 2}}, "invalid_request", "l1_ratio"),
        *(
            ({"options": {name: value}}, "invalid_request", f"options.{name}")
            for name, values in bad_options.items()
            for value in values
        ),
    ]
    check_all(idle, by_site(dataset), cases)


def test_senseless_structures(idle, dataset):
    order = ["x1", "x2", "x3"]
    senseless = [
        ({"kind": "group_lasso", "groups": {"a": ["x1", "x2"], "b": ["X2"]}}, "overlap"),
        ({"kind": "group_lasso", "groups": {"a": []}}, "empty"),
        ({"kind": "group_lasso", "groups": {"a": ["site"]}}, "not one of the features"),
        ({"kind": "lasso", "gamma": 3}, "gamma"),
        ({"kind": "lasso", "along": "x1"}, "along"),
        ({"kind": "scad", "gamma": 2}, "above 2"),
        ({"kind": "isotonic"}, "either"),
        ({"kind": "isotonic", "features": order, "along": "x1"}, "either"),
        ({"kind": "isotonic", "features": ["x1"]}, "from 2"),
        ({"kind": "isotonic", "features": ["x1", "x1"]}, "2 times"),
        ({"kind": "isotonic", "features": ["x1", "colour"]}, "text"),
        ({"kind": "isotonic", "features": order, "direction": "concave"}, "decreasing"),
        ({"kind": "convex", "features": [f"x{j}" for j in range(2001)]}, "2,000"),
        ({"kind": "trend_filter", "features": order, "order": 2}, "from 4"),
    ]
    cases = [
        *(({"structure": each}, "invalid_structure", word) for each, word in senseless),
        ({"structure": {"kind": "group_mcp", "groups": {"a": ["x9"]}}}, "unknown_column", "x9"),
        ({"structure": {"kind": "convex", "along": "colour"}}, "along_not_numeric", "colour"),
        ({"structure": {"kind": "convex", "along": "y"}}, "response_is_feature"),
        *(
            ({"method": name, "structure": {"kind": "group_lasso"}}, "invalid_structure", name)
            for name, method in METHODS.items()
            if not method.structured
        ),
    ]
    check_all(idle, by_site(dataset), cases)


def test_a_source_that_shares_no_feature(idle):
    strange = cohort().rename(columns={"x1": "a", "x2": "b", "x3": "c"})
    answer = idle.post("/v1/fits", json=separately(idle, cohort(), strange))
    assert_refused(answer, "no_shared_features", "s0.csv")


def test_limits(make_client):
    client = make_client(workers=0, max_sources=2, max_matrix_cells=120 * 5)
    dataset = upload(client, sites().assign(colour=["red", "green", "blue"] * 40))
    cases = [
        ({}, "matrix_too_large", "120 rows of 6", "colour", "TRANSL2E_MAX_MATRIX_CELLS"),
        ({"sources": [{"dataset": dataset, "split_by": "x1"}]}, "too_many_sources", "MAX_SOURCES"),
        ({"sources": [{"dataset": dataset}] * 3}, "too_many_sources"),
    ]
    check_all(client, by_site(dataset), cases)
    assert client.post("/v1/fits", json=by_site(dataset, exclude=["x3"])).status_code == 202


def test_the_request_covers_the_engine():
    assert OptionsRequest().to_engine() == Options()
    assert set(OptionsRequest.model_fields) == {*vars(Options()), "validate_"}
    for kind in STRUCTURES.values():
        assert set(kind.parameters) <= set(StructureRequest.model_fields)
