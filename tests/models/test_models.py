import csv
import io
import itertools

import numpy as np
import pytest
from sqlalchemy import func, select, update

from app.models import orm, service
from app.storage.blobs.orm import BlobChunk
from tests.fitting import (
    assert_refused,
    by_site,
    cohort,
    fit,
    get,
    predict,
    selection,
    separately,
    sites,
    upload,
    weights,
)
from transl2e.engine.results import Step
from transl2e.models import details, views
from transl2e.models.packing import FORMAT_VERSION
from transl2e.models.weights import CHUNK_ROWS

pytestmark = pytest.mark.database


@pytest.fixture
def table():
    table = sites()
    table.loc[[2, 45, 46], "y"] += 30
    return table


@pytest.fixture
def model(client, table):
    return fit(client, by_site(upload(client, table)))


def test_a_model_outlives_its_dataset_until_it_is_deleted(client, table, model):
    url = f"/v1/models/{model['id']}"
    before = predict(client, model, table[:2])
    assert client.delete(f"/v1/datasets/{model['request']['target']['dataset']}").status_code == 204
    assert predict(client, model, table[:2]) == before
    assert len(weights(client, model)) == 120
    listed = get(client, "/v1/models")
    assert listed["total"] == 1
    assert listed["items"][0].items() <= model.items()

    assert client.delete(url).status_code == 204
    for path in url, f"{url}/selection", f"{url}/weights", f"{url}/weights?format=csv":
        assert_refused(client.get(path), "model_not_found", model["id"], status=404)
    assert client.delete(url).status_code == 404
    with client.db.read() as session:
        assert session.scalar(select(func.count()).select_from(BlobChunk)) == 0


def test_a_model_from_a_later_release_is_not_misread(client, model):
    with client.db.write() as session:
        service.find_model(session, ref=model["id"]).format_version = FORMAT_VERSION + 1
    assert_refused(client.get(f"/v1/models/{model['id']}"), "newer_format", status=409)


def test_selection_agrees_with_the_weights(client, model):
    found = selection(client, model)
    for source in found["sources"]:
        rows = weights(client, model, cohort=source["name"])
        assert source["n_selected"] == source["n_drawn"] == sum(r["selected"] for r in rows) > 0
        assert source["n_outliers"] == sum(row["outlier"] for row in rows)
        assert source["proportion"] == source["n_selected"] / len(rows)
        assert (source["transferable"], source["trust"]) == (True, None)
    outliers = {(row["cohort"], row["row"]) for row in weights(client, model, outlier=True)}
    assert {("target", 2), ("east", 45), ("east", 46)} <= outliers
    assert found["target"]["n_outliers"] == sum(name == "target" for name, _ in outliers)


def test_what_a_method_has_no_value_for_is_null(client, table):
    model = fit(client, by_site(upload(client, table)), method="trans_glm")
    for source in selection(client, model)["sources"]:
        assert source["proportion"] == float(source["transferable"])
        assert source["hellinger"] is source["trust"] is source["n_drawn"] is None
    assert all(row["weight"] is row["probability"] is None for row in weights(client, model))


def test_filters_and_pages_are_slices_of_the_whole(client, model):
    every, url = weights(client, model), f"/v1/models/{model['id']}/weights"
    choices = itertools.product([None, "target", "west"], *[[None, True, False]] * 2)
    for choice in choices:
        named = zip(("cohort", "selected", "outlier"), choice, strict=True)
        only = {name: value for name, value in named if value is not None}
        expected = [row for row in every if only.items() <= row.items()]
        page = get(client, url, offset=15, limit=50, **only)
        assert page == {"items": expected[15:65], "total": len(expected)}
    assert_refused(client.get(url, params={"cohort": "south"}), "unknown_cohort", "south", "east")


def test_weights_span_chunks(client):
    n = CHUNK_ROWS + 5
    request = separately(client, cohort(), cohort(n, seed=1), options={"lambdas": [0.001]})
    model = fit(client, request, method="pooled_l2e")
    page = weights(client, model, cohort="s0", offset=CHUNK_ROWS - 2)
    assert [row["row"] for row in page] == list(range(CHUNK_ROWS - 2, n))
    text = client.get(f"/v1/models/{model['id']}/weights?format=csv&limit=1").text
    assert text.count("\n") == 1 + 40 + n


def test_csv_holds_every_row_and_no_formula(client):
    names = ["north", "=1+1", "@SUM(A1)", '-2,"b"\n+c', "a;=b"]
    model = fit(client, by_site(upload(client, sites(names, n=25))))
    answer = client.get(f"/v1/models/{model['id']}/weights", params={"format": "csv"})
    assert answer.headers["content-type"] == "text/csv; charset=utf-8"
    rows = list(csv.DictReader(io.StringIO(answer.text)))
    for row, expected in zip(rows, weights(client, model), strict=True):
        assert row["cohort"].removeprefix("'") == expected["cohort"]
        assert float(row["weight"]) == expected["weight"]
        assert row["selected"] == str(expected["selected"]).lower()
    for delimiter in ",;":
        cells = itertools.chain(*csv.reader(io.StringIO(answer.text), delimiter=delimiter))
        assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]


def test_diagnostics_hold_what_a_report_draws(client, table):
    request = by_site(upload(client, table), structure={"kind": "isotonic", "along": "x1"})
    model = fit(client, request)
    found = service.view(client.db, ref=model["id"], of=views.diagnostics_of)
    assert (found.rows, found.observed) == (list(range(40)), table.y[:40].tolist())
    assert found.fitted == pytest.approx(predict(client, model, table[:40])["predictions"])
    assert found.along == pytest.approx(table.x1[:40].tolist())
    assert found.outlier[2]
    assert [each.name for each in found.densities] == ["east", "west"]


def test_a_sources_step_stays_small():
    step = Step("detect", 0.0, np.array([0.0, 2.0]), 1.0, True, 0.1, source="a")
    assert details._step(step, ("x", "z"), brief=False).coefficients == {"z": 2.0}
    brief = details._step(step, ("x", "z"), brief=True)
    assert (brief.coefficients, brief.n_nonzero) == (None, 1)


def test_the_predict_role_sees_no_rows_and_changes_nothing(client, table, model):
    url, request = f"/v1/models/{model['id']}", model["request"]
    client.headers.update(client.key("predict"))
    assert get(client, url) == model
    assert selection(client, model)["target"]["n_rows"] == 40
    assert len(predict(client, model, table[:1])["predictions"]) == 1
    for answer in [
        client.get(f"{url}/weights"),
        client.post(f"{url}/predict", json={"dataset": request["target"]["dataset"]}),
        client.delete(url),
        client.post("/v1/fits", json=request),
        client.post("/v1/comparisons", json=request),
        client.put("/v1/aliases/a", json={"model_id": model["id"]}),
        client.delete("/v1/aliases/a"),
    ]:
        assert_refused(answer, "admin_required", status=403)


def test_models_are_searched_and_renamed_and_an_older_one_gets_its_overview(client):
    request = by_site(upload(client, sites(), "Größe.csv"), exclude=["x3"])
    first, second = (fit(client, request, name=name)["id"] for name in ("raw 100%", "other"))
    with client.db.write() as session:
        session.execute(update(orm.Model).where(orm.Model.id == second).values(overview=None))
    new, old = (each["overview"] for each in get(client, "/v1/models")["items"][::-1])
    assert new == old
    assert (new["tables"], new["n_rows"], new["excluded"]) == (["Größe.csv"], 40, ["x3"])

    def found(search):
        return [each["id"] for each in get(client, "/v1/models", search=search)["items"]]

    assert found("%") == found("GRÖSSE raw") == [first]
    assert client.patch(f"/v1/models/{second}", json={"name": "fixed"}).json()["name"] == "fixed"
    assert (found("other"), found("fixed")) == ([], [second])
    assert_refused(client.patch(f"/v1/models/{second}", json={"intercept": 1}), "invalid_request")
