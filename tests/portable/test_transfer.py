"""A model leaves one deployment as a file, and answers alike in another."""

import json

import pytest

from tests.clinics import COLUMNS, clinics
from tests.fitting import assert_refused, by_site, fit, get, predict, sites, upload, weights
from tests.processes import run_cli
from transl2e import Client

pytestmark = pytest.mark.database

NEW = clinics(30, seed=1).fillna(0).drop(columns="y")
sqlite_only = pytest.mark.parametrize("backend", ["sqlite"])


def export(client, model, **params):
    answer = client.get(f"/v1/models/{model['id']}/export", params=params)
    assert answer.status_code == 200, answer.text
    return answer.content


def bring(client, content, **params):
    answer = client.post("/v1/models", files={"file": ("model.json", content)}, params=params)
    assert answer.status_code == 201, answer.text
    assert answer.headers["Location"] == f"/v1/models/{answer.json()['id']}"
    return answer.json()


def answers(client, model):
    path = f"/v1/models/{model['id']}"
    found = {part: client.get(f"{path}/{part}").json() for part in ("selection", "effects")}
    found["quality"] = client.get(f"{path}/quality").json().get("loss")
    return found | predict(client, model, NEW, level=0.9, explain=True) | {"model_id": None}


@sqlite_only
def test_every_kind_of_model_answers_alike_in_another_deployment(make_client):
    here, there = make_client(), make_client(workers=0)
    request = by_site(upload(here, clinics()), features=COLUMNS[:-1], method="auto")
    for fields in (
        {},
        {"response": "visits", "family": "poisson", "exposure": "years", "method": "target_lasso"},
        {"response": "outcome", "family": "binomial", "positive": "died"},
        {"method": "trans_l2e", "structure": {"kind": "isotonic", "along": "dose"}},
    ):
        model = fit(here, request | fields)
        assert bool(fields) or (model["curves"] and model["interactions"])
        content = export(here, model, rows=True)
        copy = bring(there, content)
        assert copy["id"] != model["id"]
        assert copy == get(there, f"/v1/models/{copy['id']}") == model | {"id": copy["id"]}
        assert answers(there, copy) == answers(here, model)
        assert weights(there, copy) == weights(here, model)
        assert export(there, copy, rows=True) == content


@sqlite_only
def test_no_rows_leave_unless_they_are_asked_for(client):
    table = clinics()
    model = fit(client, by_site(upload(client, table), features=COLUMNS[:-1], method="auto"))
    plain, whole = export(client, model), export(client, model, rows=True)
    responses = [repr(y).encode() for y in table.y[table.site == "north"]]
    assert all(y in whole for y in responses)
    assert not any(y in plain for y in responses)
    assert "weights" not in json.loads(plain)

    copy = bring(client, plain)
    path = f"/v1/models/{copy['id']}"
    assert answers(client, copy) == answers(client, model)
    for format in ("json", "csv"):
        answer = client.get(f"{path}/weights", params={"format": format})
        assert_refused(answer, "rows_not_exported", "`rows`", status=404)
    page = client.get(f"{path}/report").text
    assert "exported without its rows" in page
    assert "What matters" in page
    assert "71.83" in client.get(f"/v1/models/{model['id']}/report").text
    assert "71.83" not in page
    assert export(client, copy, rows=True) == export(client, copy) == plain


def test_an_import_is_named_repeated_and_guarded_like_an_upload(make_client):
    client = make_client()
    model = fit(client, by_site(upload(client, sites()), name="first"))
    content = export(client, model)
    copy = bring(client, content)
    assert get(client, f"/v1/models/{copy['id']}") == model | {"id": copy["id"]}
    assert bring(client, content, name="second")["name"] == "second"
    for data, words in (({"name": "x" * 201}, "name"), ({"alias": "live"}, "'alias'")):
        answer = client.post("/v1/models", files={"file": content}, data=data)
        assert_refused(answer, "invalid_request", words)

    def once(body):
        return client.post("/v1/models", content=body, headers={"Idempotency-Key": "k"})

    assert once(content).json()["id"] == once(content).json()["id"]
    assert_refused(once(export(client, model, rows=True)), "idempotency_key_reused")
    assert get(client, "/v1/models")["total"] == 4

    small = make_client(max_upload_bytes=len(content) - 1).post("/v1/models", content=content)
    assert_refused(small, "body_too_large", status=413)
    narrow = make_client(max_columns=2).post("/v1/models", content=content)
    assert_refused(narrow, "too_many_columns", status=413)
    assert_refused(client.post("/v1/models", content=content[:-9]), "damaged_model", "cut short")
    # Only the report reads this.
    document = json.loads(content) | {"sha256": None}
    document["sections"]["diagnostics"]["densities"][0]["source"] = []
    assert_refused(client.post("/v1/models", json=document), "damaged_model", "report")

    answer = client.get(f"/v1/models/{model['id']}/export", headers=client.key("predict"))
    assert_refused(answer, "admin_required", status=403)


@sqlite_only
def test_the_client_and_the_command_line(shared_server, tmp_path):
    file, url = tmp_path / "model.json", ("--url", shared_server.url)
    with Client(shared_server.url) as client:
        model = client.fit(client.upload(sites()), response="y")
        assert client.export_model(model, file, rows=True) == file.read_bytes()
        assert client.weights(client.import_model(file)) == client.weights(model)

        refused = run_cli("import", file, "--alias", "not valid", *url)
        assert refused.returncode == 1
        assert len(client.models()) == 2
        done = run_cli("import", file, "--alias", "live", "--name", "copy", "--json", *url)
        assert json.loads(done.stdout)["aliases"] == ["live"]
        assert client.model("live").name == "copy"
        assert run_cli("export", model.id, *url).stdout.encode() == client.export_model(model)
