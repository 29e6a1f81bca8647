"""The Open Inference Protocol, spoken by Triton's own client."""

import gzip
import itertools
import json

import numpy as np
import pytest
import tritonclient.http as triton
from tritonclient.utils import InferenceServerException, np_to_triton_dtype

from tests.fitting import TRUTH, cohort, fit, predict, separately


@pytest.fixture
def server(shared_server):
    with triton.InferenceServerClient(shared_server.url.removeprefix("http://")) as connection:
        yield connection


@pytest.fixture
def model(client):
    return fit(client, separately(client, cohort()))


def tensor(name, values, binary=True):
    made = triton.InferInput(name, list(values.shape), np_to_triton_dtype(values.dtype))
    return made.set_data_from_numpy(values, binary_data=binary)


def test_health_and_metadata(server, model):
    assert server.is_server_live()
    assert server.is_server_ready()
    assert "binary_tensor_data" in server.get_server_metadata()["extensions"]
    assert server.is_model_ready(model["id"])
    assert server.is_model_ready(model["id"], "1")
    assert not server.is_model_ready(model["id"], "2")
    assert not server.is_model_ready("gone")
    metadata = server.get_model_metadata(model["id"], "1")
    assert metadata["inputs"] == [{"name": "input", "datatype": "FP64", "shape": [-1, 3]}]
    assert metadata["features"] == list(model["coefficients"])


def test_a_matrix_in_every_wire_format(client, server, model):
    client.put("/v1/aliases/production", json={"model_id": model["id"]})
    rows = cohort(5, seed=4)[list(TRUTH)]
    expected = predict(client, model, rows, level=0.8)
    for binary, compression, n in itertools.product(
        [True, False], [None, "gzip", "deflate"], [1, 5]
    ):
        result = server.infer(
            "production",
            [tensor("input", rows[:n].to_numpy(), binary)],
            outputs=[
                triton.InferRequestedOutput("upper", binary_data=not binary),
                triton.InferRequestedOutput("predictions", binary_data=binary),
            ],
            request_id="r1",
            parameters={"level": 0.8},
            request_compression_algorithm=compression,
        )
        for output in "predictions", "upper":
            assert result.as_numpy(output).tolist() == expected[output][:n]
        assert result.get_response()["id"] == "r1"
        assert result.get_response()["parameters"] == {"model_id": model["id"]}
    single = server.infer(model["id"], [tensor("x", rows.to_numpy(np.float32))], model_version="1")
    assert single.as_numpy("predictions") == pytest.approx(expected["predictions"], abs=1e-5)
    assert server.infer(model["id"], [tensor("x", np.zeros((0, 3)))]).get_output("predictions")


@pytest.mark.parametrize("binary", [True, False])
def test_a_tensor_for_each_column(client, server, binary):
    table = cohort(60, colour=["red", "grün"] * 30, smoker=[True, True, False] * 20)
    table["y"] += (table.colour == "red") + 2 * table.smoker
    model = fit(client, separately(client, table))
    inputs = {
        each["name"]: each["datatype"] for each in server.get_model_metadata(model["id"])["inputs"]
    }
    assert inputs == {"colour": "BYTES", "smoker": "FP64", **dict.fromkeys(TRUTH, "FP64")}

    rows = table[:4].assign(x1=[0.5, np.nan, 1, 2], colour=["red", "grün", "mauve", "red"])
    tensors = [tensor(name, rows[[name]].to_numpy(), binary) for name in TRUTH]
    tensors.append(tensor("colour", rows.colour.to_numpy(object), binary))
    expected = predict(client, model, json.loads(rows.to_json(orient="records")))
    for kind in bool, float:
        result = server.infer(
            model["id"], [*tensors, tensor("smoker", rows.smoker.to_numpy(kind), binary)]
        )
        assert result.as_numpy("predictions").tolist() == expected["predictions"]
        assert "mauve" in result.get_response()["parameters"]["unseen_category"]
    with pytest.raises(InferenceServerException, match="smoker"):
        server.infer(model["id"], tensors)


def test_dates_and_empty_strings(client, server):
    table = cohort(day=[f"2020-01-{day:02}" for day in range(1, 21)] * 2, colour=["a", "b"] * 20)
    table["y"] = table.y / 100 + np.arange(40) % 20 + 3 * (table.colour == "a")
    model = fit(client, separately(client, table), features=["day", "colour"])
    columns = {"day": ["2020-01-11", ""], "colour": ["", "b"]}
    inputs = [tensor(name, np.array(cells, object)) for name, cells in columns.items()]
    result = server.infer(model["id"], inputs)
    assert result.as_numpy("predictions") == pytest.approx([13, 9.5], abs=0.2)
    assert all(name in result.get_response()["parameters"]["imputed_values"] for name in columns)


def test_a_model_of_one_feature_does_not_take_another_column_for_it(client):
    model = fit(client, separately(client, cohort()), features=["x1"])

    def infer(name):
        inputs = [{"name": name, "datatype": "FP64", "shape": [2, 1], "data": [1, 2]}]
        return client.post(f"/v2/models/{model['id']}/infer", json={"inputs": inputs})

    for name in ("x2", "y"):
        assert infer(name).status_code == 422
        assert "x1" in infer(name).json()["error"]
    named, matrix, other = (infer(name).json() for name in ("x1", "input", "input-0"))
    assert named == matrix
    assert other["outputs"] == named["outputs"]
    assert set(other["parameters"]) - set(named["parameters"]) == {"assumed_column"}


def test_keys(client, server, model):
    inputs = [tensor("input", np.ones((1, 3)))]
    headers = client.key("predict")
    assert server.is_server_ready()
    with pytest.raises(InferenceServerException, match="401"):
        server.infer(model["id"], inputs)
    assert server.infer(model["id"], inputs, headers=headers).as_numpy("predictions").shape == (1,)


def test_errors_take_the_protocols_form(make_client, model):
    client = make_client(max_upload_bytes=10_000)
    url = f"/v2/models/{model['id']}/infer"
    good = {"name": "input", "datatype": "FP64", "shape": [1, 3], "data": [[1, 2, 3]]}

    def body(*changes, **fields):
        return json.dumps({"inputs": [good | each for each in changes], **fields}).encode()

    def check(content, word, status=422, **headers):
        answer = client.post(url, content=content, headers=headers)
        assert (answer.status_code, list(answer.json())) == (status, ["error"]), answer.text
        assert word in answer.json()["error"]

    assert client.post(url, content=body({})).json()["outputs"][0]["shape"] == [1]
    check(b"{", "JSON")
    check(body(), "inputs")
    check(body({}, {}), "twice")
    check(body({"shape": [1, 2], "data": [1, 2]}), "[-1, 3]")
    check(body({"shape": [-1, 3]}), "shape")
    check(body({"shape": [2, 3]}), "fill")
    check(body({"data": [[1], [2, 3]]}), "nested")
    check(body({"data": ["1", 2, 3]}), "numbers")
    check(body({"data": [10**400, 2, 3]}), "large")
    check(body({"data": [float("inf"), 2, 3]}), "x1")
    check(body({"data": None}), "data")
    check(body({"datatype": "FP128"}), "FP64")
    check(body({"name": "x1", "shape": [3], "data": [1, 2, 3]}, {"name": "x2"}), "x2")
    check(body({"parameters": {"binary_data_size": 24}}), "24 bytes")
    check(body({}, outputs=[{"name": "lower"}]), "level")
    check(body({}, parameters={"level": 2}), "level")
    check(body({}), "Length", **{"Inference-Header-Content-Length": "9999"})
    check(body({}), "gzip", **{"Content-Encoding": "gzip"})
    check(gzip.compress(b" " * 20_000), "limit", 413, **{"Content-Encoding": "gzip"})
    for datatype, raw, word in [
        ("FP64", b"\x00" * 7, "whole"),
        ("BYTES", b"\x09\x00\x00\x00a", "middle"),
        ("BYTES", b"\x01\x00\x00\x00\xff", "UTF-8"),
    ]:
        text = body({"datatype": datatype, "parameters": {"binary_data_size": len(raw)}})
        check(text + raw, word, **{"Inference-Header-Content-Length": str(len(text))})
    assert list(client.get("/v2/models/gone").json()) == ["error"]
