import numpy as np
import pytest

from tests.fitting import assert_refused, by_site, cohort, get, separately, sites, upload, warned
from transl2e.engine.registry import METHODS

pytestmark = pytest.mark.database


def compare(client, request, **fields):
    job = client.finish(client.post("/v1/comparisons", json=request | fields))
    assert (job["status"], job["kind"], job["model_id"]) == ("succeeded", "comparison", None), job
    return get(client, f"/v1/comparisons/{job['comparison_id']}")


def errors(comparison):
    return {each["method"]: each["split_mse"] for each in comparison["methods"]}


def test_every_method_on_the_same_rows(client):
    request = by_site(upload(client, sites(["north", "east"])), splits=3, name="which")
    found = compare(client, request)
    assert list(errors(found)) == found["request"]["methods"] == list(METHODS)
    assert (found["n_rows"], found["n_test"], found["per_source"]) == (40, 8, None)
    assert found["best"] == min(found["methods"], key=lambda each: each["mse"])["method"]
    for each in found["methods"]:
        assert 0 < each["mse_se"] < each["mse"] < 0.05 < found["baseline"]["mse"]
        assert each["mse"] == pytest.approx(np.mean(each["split_mse"]))
        assert each["seconds"] > 0
    alone = compare(client, request, methods=["target_l2e"])
    assert errors(alone)["target_l2e"] == errors(found)["target_l2e"]
    assert alone["baseline"] == found["baseline"]

    listed = get(client, "/v1/comparisons")["items"]
    assert [each["id"] for each in listed] == [alone["id"], found["id"]]
    url = f"/v1/comparisons/{found['id']}"
    assert client.delete(url).status_code == 204
    for answer in client.get(url), client.delete(url):
        assert_refused(answer, "comparison_not_found", status=404)
    assert get(client, "/v1/models")["total"] == 0


def test_the_default_methods_suit_the_structure(client):
    request = by_site(upload(client, sites()), structure={"kind": "isotonic", "along": "x1"})
    found = compare(client, request, splits=1)
    assert list(errors(found)) == [name for name, kind in METHODS.items() if kind.structured]
    assert all(each["mse_se"] > 0 for each in found["methods"])


def test_per_source(client):
    good, opposite = cohort(200, seed=1), cohort(200, seed=2)
    request = separately(
        client, cohort(), good, opposite.assign(y=-opposite.y), good.assign(y=None)
    )
    found = compare(client, request, methods=["pooled_l2e"], splits=3, per_source=True)
    good, opposite, empty = found["per_source"]
    assert [each["name"] for each in found["per_source"]] == ["s0", "s1", "s2"]
    assert good["proportion"] > 0.3
    assert empty["proportion"] == 0
    assert good["mse"] < 0.05
    assert "s2" in warned(found, "source_skipped")


def test_outliers_among_the_held_out_rows_are_pointed_out(client):
    table = sites()
    table.loc[:3, "y"] += 50
    found = compare(
        client, by_site(upload(client, table)), methods=["target_lasso", "target_l2e"], splits=5
    )
    assert "lowest for target_l2e" in warned(found, "outliers_held_out")


def test_refusals(make_client):
    client = make_client(workers=0)
    request = by_site(upload(client, sites()))
    for fields, code, word in [
        ({"method": "trans_l2e"}, "invalid_request", "method"),
        ({"methods": []}, "invalid_request", "methods"),
        ({"methods": ["magic"]}, "invalid_request", "methods[0]"),
        ({"splits": 0}, "invalid_request", "splits"),
        ({"splits": 10**6}, "invalid_request", "splits"),
        ({"test_fraction": 1}, "invalid_request", "test_fraction"),
        ({"test_fraction": 0.9}, "too_few_rows", "leaves 4"),
        ({"methods": ["trans_glm"], "structure": {"kind": "mcp"}}, "invalid_structure", "glm"),
        ({"response": "z"}, "unknown_column", "z"),
    ]:
        assert_refused(client.post("/v1/comparisons", json=request | fields), code, word)
