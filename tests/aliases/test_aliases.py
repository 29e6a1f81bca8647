from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.fitting import assert_refused, cohort, fit, get, predict, separately

pytestmark = pytest.mark.database

ROWS = [{"x1": 1, "x2": 2, "x3": 3}]


@pytest.fixture
def models(client):
    return [fit(client, separately(client, cohort(seed=seed)))["id"] for seed in (0, 1)]


def point(client, name, model_id):
    return client.put(f"/v1/aliases/{name}", json={"model_id": model_id})


def test_an_alias_works_wherever_an_id_does(client, models):
    alias = point(client, "production", models[0]).json()
    assert (alias["name"], alias["model_id"]) == ("production", models[0])
    assert get(client, "/v1/aliases/production") == alias
    assert get(client, "/v1/aliases") == {"items": [alias], "total": 1}
    for route in "", "/selection", "/weights":
        assert get(client, f"/v1/models/production{route}") == get(
            client, f"/v1/models/{models[0]}{route}"
        )
    assert point(client, "v1.2_b", "production").json()["model_id"] == models[0]
    listed = get(client, "/v1/models")["items"]
    assert [model["aliases"] for model in listed] == [[], ["production", "v1.2_b"]]


def test_a_move_holds_at_once_in_another_process(client, shared_server, models):
    for model_id in models * 2:
        point(client, "production", model_id)
        assert predict(shared_server.http, {"id": "production"}, ROWS)["model_id"] == model_id
    assert client.delete("/v1/aliases/production").status_code == 204
    answer = shared_server.http.post("/v1/models/production/predict", json={"rows": ROWS})
    assert answer.status_code == 404


def test_a_model_with_an_alias_cannot_be_deleted(client, models):
    point(client, "production", models[0])
    for ref in models[0], "production":
        answer = client.delete(f"/v1/models/{ref}")
        assert_refused(answer, "model_has_alias", "production", status=409)
    point(client, "production", models[1])
    assert client.delete(f"/v1/models/{models[0]}").status_code == 204


def test_refusals(client, models):
    assert_refused(point(client, "a", "gone"), "model_not_found", status=404)
    for name in models[1], "a b", "-a", "é", "a" * 101, "a%0A":
        assert_refused(point(client, name, models[0]), "invalid_alias")
    for answer in client.get("/v1/aliases/a"), client.delete("/v1/aliases/a"):
        assert_refused(answer, "alias_not_found", status=404)


def test_races_leave_the_alias_on_a_model_that_exists(client, models):
    def act(turn):
        if turn == 12:
            return client.delete(f"/v1/models/{models[0]}").status_code
        return point(client, "production", models[turn % 2]).status_code

    with ThreadPoolExecutor(6) as pool:
        statuses = list(pool.map(act, range(24)))
    assert statuses.pop(12) in (204, 409)
    assert set(statuses) <= {200, 404}
    assert get(client, "/v1/models/production")["id"] in models
