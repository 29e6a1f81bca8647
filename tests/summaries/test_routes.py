"""Plans and summaries are stored, held and refused as datasets are."""

import json

import pytest

from tests.examples import total
from tests.fitting import assert_refused, get, predict, upload
from tests.summaries.hospitals import forged, hospital, summarised
from tests.summaries.steps import finished, fit, lead, lend, plan_of, post, submit


@pytest.fixture
def client(make_client):
    return make_client(workers=0)


@pytest.mark.database
def test_a_summary_is_listed_held_and_deleted_and_outlives_its_plans_model(client):
    request, first, plan = lead(client)
    assert plan_of(client, first) == plan
    answer = post(client, summarised(plan, hospital(60, 1)).content, name="Basel")
    stored, path = answer.json(), answer.headers["location"]
    assert (stored["name"], stored["n_rows"], stored["model_id"]) == ("Basel", 60, first["id"])
    assert stored["n_terms"] + stored["n_withheld"] == len(json.loads(plan)["terms"])
    assert get(client, path) == stored
    assert get(client, "/v1/summaries", name="Basel")["items"] == [stored]
    assert get(client, "/v1/summaries", name="Bern")["total"] == 0

    assert client.delete(f"/v1/models/{first['id']}").status_code == 204
    queued = submit(client, request, stored["id"], lend(client, plan, hospital(90, 2), "late"))
    assert_refused(client.delete(path), "summary_in_use", queued.json()["id"], status=409)
    model = finished(client, queued)
    assert model["summaries"]["names"] == ["Basel", "late"]
    refit = f"/v1/models/{model['id']}/refit"
    assert finished(client, client.post(refit, json={}))["coefficients"] == model["coefficients"]

    assert client.delete(path).status_code == 204
    for answer in client.get(path), client.delete(path), client.post(refit, json={}):
        assert_refused(answer, "summary_not_found", stored["id"], status=404)
    assert len(predict(client, model, hospital(3, 4))["predictions"]) == 3


def test_a_key_that_only_predicts_gets_no_plan(client):
    _, model, _ = lead(client)
    answer = client.get(f"/v1/models/{model['id']}/plan", headers=client.key("predict"))
    assert_refused(answer, "admin_required", status=403)


def test_a_bad_file_is_refused_by_name(client):
    _, model, plan = lead(client)
    good = summarised(plan, hospital(200, 1), "Bern").content
    file = json.loads(good)
    twisted = [*file["covariance"][:-1], [50, *file["covariance"][-1][1:]]]
    faults = [
        (good[:-200], "damaged_summary", "'sent.json'", "cut short"),
        (good.replace(b'"n_rows":200', b'"n_rows":201'), "damaged_summary", "sha256"),
        (forged(good, covariance=twisted), "damaged_summary", "positive semi-definite"),
        (forged(good, means=file["means"][1:]), "damaged_summary", "do not match"),
        (forged(good, means=["__import__('os')"]), "damaged_summary", "means.0"),
        (forged(good, terms=[*file["terms"][1:], 9999]), "damaged_summary", "'Bern'", "terms"),
        *(
            (forged(good, terms=file["terms"][1:], pairs=[pair]), "damaged_summary", "terms")
            for pair in ([[0, 1], [0, 2]], [[0, 1], [99, 1]], [[0, 1], [1, 99]])
        ),
        (forged(good, n_rows=40, n_used=40), "damaged_summary", "too many"),
        (forged(good, fewest_rows=1), "damaged_summary", "fewest_rows"),
        (forged(good, precision=1), "damaged_summary", "precision"),
        (forged(good, round=2), "plan_mismatch", "'Bern'"),
        (forged(good, plan="0" * 64), "plan_mismatch", "'Bern'", model["id"]),
        (forged(good, model_id="elsewhere"), "plan_mismatch", "'Bern'", "'elsewhere'"),
        (forged(good, version=2), "newer_format", "Upgrade"),
        (good[:-2] + b',"x":' + b"[" * 10**5 + b"]" * 10**5 + b"}", "damaged_summary", "sent.json"),
        (plan, "not_a_summary", "is a plan"),
        (b"", "not_a_summary", "transl2e summarise"),
        (b"\x80\x04\x95 a pickle", "not_a_summary"),
        (hospital(9, 1).to_csv().encode(), "not_a_summary"),
    ]
    for content, *expected in faults:
        assert_refused(post(client, content), *expected)
    assert_refused(post(client, good + b" " * 2**24), "not_a_summary", "MiB", status=413)
    assert total(client, "summaries") == 0
    # As a mail program or an editor may leave it.
    indented = b"\xef\xbb\xbf" + json.dumps(file, indent=2, sort_keys=True).encode()
    assert post(client, indented.replace(b"\n", b"\r\n")).status_code == 201
    for content, noun in (good, "summary"), (plan, "plan"):
        assert_refused(client.post("/v1/datasets", content=content), "unsupported_format", noun)


def test_a_fit_is_refused_before_it_is_queued(make_client):
    client = make_client(workers=0, max_sources=2)
    request, _, plan = lead(client)
    other_plan, table = lead(client, features=["age"])[2], hospital(90, 1)
    b, again, c = (
        lend(client, plan, t, k) for k, t in zip("bzc", [table, table, table[9:]], strict=True)
    )
    namesake, other = lend(client, plan, table[20:]), lend(client, other_plan, table[30:], "other")
    faults = [
        ([b, b], {}, "duplicate_summary", "'b'"),
        ([b, again], {}, "duplicate_summary", "'z'", "'b'"),
        ([b, namesake], {}, "duplicate_source", "'b'"),
        ([b, other], {}, "plan_mismatch", "'other'", "'b'"),
        ([b, c, again], {}, "too_many_sources"),
        ([b], {"response": "dose"}, "plan_mismatch", "'b'", "response"),
        ([b], {"response_transform": "log"}, "plan_mismatch", "'b'", "'log'"),
        ([b], {"method": "trans_l2e"}, "invalid_summary", "'b'", "auto", "trans_l2e"),
        ([b], {"family": "tweedie"}, "invalid_summary", "'b'", "tweedie"),
        ([b], {"options": {"intercept": False}}, "invalid_summary", "intercept"),
    ]
    for summaries, fields, *expected in faults:
        assert_refused(submit(client, request, *summaries, **fields), *expected)
    del request["method"]
    assert_refused(
        submit(client, request, b, route="/v1/comparisons"), "invalid_summary", "comparison"
    )
    mixed = [{"summary": b, "dataset": request["target"]["dataset"]}]
    assert_refused(submit(client, request, sources=mixed), "invalid_request", "sources", "dataset")
    answer = submit(client, request, sources=[{"dataset": b}])
    assert_refused(answer, "dataset_not_found", '{"summary"', status=404)
    assert total(client, "jobs") == 2
    renamed = [{"summary": b}, {"summary": namesake, "name": "b2"}]
    assert fit(client, request, sources=renamed)["summaries"]["names"] == ["b", "b2"]


@pytest.mark.parametrize(
    ("fields", "word"),
    [
        ({"method": "target_lasso"}, "target_lasso"),
        ({"method": "auto", "family": "tweedie"}, "tweedie"),
    ],
)
def test_a_model_without_a_plan_says_why(client, fields, word):
    request = {"target": {"dataset": upload(client, hospital(40, 0))}, "response": "y", **fields}
    model = fit(client, request, options={"validate": False})
    assert_refused(client.get(f"/v1/models/{model['id']}/plan"), "no_plan", word)
