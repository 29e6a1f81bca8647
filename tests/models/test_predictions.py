import numpy as np
import pytest

from app.models import cache
from tests.fitting import TRUTH, assert_refused, cohort, fit, predict, separately, warned
from transl2e.engine.registry import METHODS

pytestmark = pytest.mark.database

ROW = {"x1": 1.0, "x2": 2.0, "x3": 0.0}


@pytest.fixture
def model(client):
    return fit(client, separately(client, cohort()))


def test_a_prediction_is_the_stored_coefficients_applied(client, model):
    rows = cohort(2000, seed=5)
    answer = predict(client, model, rows)
    expected = model["intercept"] + rows[list(TRUTH)] @ list(model["coefficients"].values())
    assert answer.pop("predictions") == pytest.approx(expected.tolist(), rel=1e-12, abs=1e-12)
    assert answer == {"model_id": model["id"], "lower": None, "upper": None, "warnings": []}
    assert predict(client, model, [{" X1": "1", "x2": 2, "x3": 0}]) == predict(client, model, [ROW])
    assert predict(client, model, [], level=0.5)["lower"] == []


@pytest.mark.parametrize(("transform", "inverse"), [("log", np.exp), ("log1p", np.expm1)])
def test_transforms_are_undone(client, model, transform, inverse):
    table = cohort()
    request = separately(client, table.assign(y=inverse(table.y)), response_transform=transform)
    plain, restored = (predict(client, m, table, level=0.8) for m in (model, fit(client, request)))
    for field in "predictions", "lower", "upper":
        assert restored[field] == pytest.approx(inverse(plain[field]), rel=1e-4, abs=1e-4)


def test_intervals_cover_clean_rows_whatever_the_outliers(client):
    target, fresh = cohort(300, noise=1), cohort(2000, seed=9, noise=1)
    target.loc[:14, "y"] += 12
    request = separately(client, target, cohort(100, seed=1, noise=1))
    for method in METHODS:
        answer = predict(client, fit(client, request, method=method), fresh, level=0.9)
        lower, upper = np.array(answer["lower"]), np.array(answer["upper"])
        assert 0.85 <= np.mean((lower <= fresh.y) & (fresh.y <= upper)) <= 0.95, method
        assert np.mean(upper - lower) <= 1.3 * 2 * 1.645, method
        assert answer["warnings"] == []


def test_a_level_beyond_the_targets_size_gets_a_warning(client, model):
    assert "0.999" in warned(predict(client, model, [ROW], level=0.999), "level_unsupported")


def test_overflow_is_refused_with_its_row(client, model):
    table = cohort()
    request = separately(client, table.assign(y=np.exp(table.y)), response_transform="log")
    for each, x1 in (model, 1.7e308), (fit(client, request), 1e4):
        answer = client.post(
            f"/v1/models/{each['id']}/predict", json={"rows": [ROW, ROW | {"x1": x1}]}
        )
        assert_refused(answer, "prediction_overflow", "row 1")


def test_bad_requests(client, model):
    url = f"/v1/models/{model['id']}/predict"
    for level in "0", "1", "90", "nan", "high", "":
        answer = client.post(url, json={"rows": [ROW]}, params={"level": level})
        assert_refused(answer, "invalid_request", "level")
    for body in [
        {},
        {"rows": [ROW], "dataset": "a"},
        {"rows": [ROW], "level": 0.9},
        {"rows": ROW},
        {"rows": [1]},
        {"rows": [ROW | {"x1": "many"}]},
        {"rows": [ROW | {"x1": [1]}]},
        {"dataset": 5},
        {"dataset": "\x00"},
    ]:
        assert client.post(url, json=body).status_code == 422, body
    for content in b"", b"{", b'{"rows": [{"x1": 1e999, "x2": 1, "x3": 1}]}', b"\x00\xff\x01":
        assert 400 <= client.post(url, content=content).status_code < 500, content
    assert_refused(client.post(url, json={"dataset": "gone"}), "dataset_not_found", status=404)
    assert client.post("/v1/models/gone/predict", json={"rows": [ROW]}).status_code == 404


def test_the_quick_path_keeps_the_limits(make_client, model):
    url = f"/v1/models/{model['id']}/predict"
    for limit in {"max_rows": 2}, {"max_upload_bytes": 50}:
        assert make_client(**limit).post(url, json={"rows": [ROW] * 3}).status_code == 413


def test_another_process_stops_serving_a_deleted_model_at_once(client, shared_server, model):
    predict(shared_server.http, model, [ROW])
    client.delete(f"/v1/models/{model['id']}")
    answer = shared_server.http.post(f"/v1/models/{model['id']}/predict", json={"rows": [ROW]})
    assert answer.status_code == 404


def test_the_cache_keeps_the_models_used_last(client, model, monkeypatch):
    loaded, load = [], cache.load_served
    monkeypatch.setattr(cache, "CAPACITY", 1000)
    monkeypatch.setattr(
        cache, "load_served", lambda db, ref: loaded.append(ref) or load(db, ref=ref)
    )
    for name in "abc":
        client.put(f"/v1/aliases/{name}", json={"model_id": model["id"]})
    for name in "abacab":
        predict(client, {"id": name}, [ROW])
    assert loaded == list("abcb")
