import re

import pytest

from app.access.keys import adopt_environment_key, create_key, list_keys, revoke_key
from app.access.roles import Role
from app.errors import Conflict, NotFound
from app.main import ROUTERS
from tests.examples import code, submit, upload

pytestmark = pytest.mark.database

ROUTES = [(m, route) for router in ROUTERS for route in router.routes for m in route.methods]


def bearer(secret):
    return {"Authorization": f"Bearer {secret}"}


def call(client, method, route, headers=None):
    return client.request(method, re.sub(r"{\w+}", "x", route.path), headers=headers)


def test_once_a_key_exists_only_health_the_manual_and_the_page_answer_without_one(make_client):
    client = make_client(workers=0)
    assert client.get("/v1/jobs").status_code == 200
    admin = client.key()
    for method, route in ROUTES:
        answer = call(client, method, route)
        static = route.path == "/" or route.path.startswith(("/docs", "/openapi", "/page/"))
        if "/health/" in route.path or static:
            assert answer.status_code != 401, route.path
        else:
            assert answer.status_code == 401, route.path
            assert answer.headers["WWW-Authenticate"] == "Bearer"
            assert call(client, method, route, admin).status_code not in (401, 403), route.path


def test_a_predict_key_changes_nothing_and_reads_no_rows(make_client):
    client = make_client(workers=0)
    headers = client.key("predict")
    for method, route in ROUTES:
        predicts = route.path.endswith(("/predict", "/infer", "/previews", "/evaluate"))
        refused = call(client, method, route, headers).status_code == 403
        reads_rows = route.path.endswith(("/rows", "/values", "/weights"))
        if reads_rows or (method != "GET" and not predicts):
            assert refused, route.path
        assert not (predicts and refused), route.path


def test_a_predict_key_predicts(client):
    model = client.finish(submit(client, upload(client)))["model_id"]
    rows = {"rows": [{"a": 1, "b": 0}]}
    answer = client.post(f"/v1/models/{model}/predict", json=rows, headers=client.key("predict"))
    assert answer.json()["predictions"] == [pytest.approx(3, abs=0.5)]


def test_a_wrong_or_malformed_key_gets_401(make_client):
    client = make_client(workers=0)
    right = client.key()["Authorization"]
    for value in (
        right[:-1],
        right + "x",
        right[7:],
        "Basic " + right[7:],
        "Bearer",
        b"Bearer \xff",
    ):
        assert client.get("/v1/jobs", headers={"Authorization": value}).status_code == 401
    spelt_otherwise = {"Authorization": "bearer  " + right[7:]}
    assert client.get("/v1/jobs", headers=spelt_otherwise).status_code == 200


def test_revoking_holds_at_once_in_another_api_and_the_last_key_does_not_open_it(make_client):
    one, other = make_client(workers=0), make_client(workers=0)
    headers = one.key()
    assert other.get("/v1/jobs", headers=headers).status_code == 200
    with one.db.write() as session:
        revoke_key(session, reference="test")
    assert code(other.get("/v1/jobs", headers=headers)) == (401, "invalid_key")
    assert code(other.get("/v1/jobs")) == (401, "missing_key")


def test_the_environments_key_replaces_its_earlier_value_and_stays_revoked(make_client):
    client = make_client(workers=0)

    def adopt(secret):
        with client.db.write() as session:
            adopt_environment_key(session, secret=secret)

    def works(secret):
        return client.get("/v1/jobs", headers=bearer(secret)).status_code == 200

    for secret in ("first", "first", "second"):
        adopt(secret)
    assert (works("first"), works("second")) == (False, True)
    with client.db.write() as session:
        revoke_key(session, reference="second")
    adopt("second")
    assert not works("second")


def test_keys_are_stored_hashed_and_a_shared_name_revokes_nothing(db):
    with db.write() as session:
        secrets = [create_key(session, name="twin", role=Role.ADMIN)[1] for _ in range(2)]
        with pytest.raises(Conflict):
            revoke_key(session, reference="twin")
        with pytest.raises(NotFound):
            revoke_key(session, reference="\udc80")
        stored = str([vars(key) for key in list_keys(session) if key.revoked_at is None])
    assert stored.count("twin") == 2
    assert not any(secret[5:] in stored for secret in secrets)
