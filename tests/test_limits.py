"""Each limit on data lets through what is at it, and names its setting to what is over it."""

import gzip

import pytest

from tests.examples import fit_request, table, total, upload


def assert_refused(answer, setting):
    assert answer.status_code in (413, 422), answer.text
    assert f"TRANSL2E_{setting.upper()}" in answer.json()["detail"]


@pytest.mark.parametrize(
    ("setting", "size"), [("max_rows", 60), ("max_columns", 4), ("max_upload_bytes", len(table()))]
)
def test_a_table_is_measured_after_decompression_too(make_client, setting, size):
    enough, too_little = (make_client(workers=0, **{setting: most}) for most in (size, size - 1))
    for content in (table(), gzip.compress(table())):
        upload(enough, content)
        assert_refused(too_little.post("/v1/datasets", content=content), setting)
    assert total(enough, "datasets") == 2


@pytest.mark.parametrize("path", ["/v1/fits", "/v1/comparisons"])
@pytest.mark.parametrize(("setting", "size"), [("max_sources", 2), ("max_matrix_cells", 240)])
def test_a_fit_is_measured_at_submission(make_client, path, setting, size):
    enough, too_little = (make_client(workers=0, **{setting: most}) for most in (size, size - 1))
    request = fit_request(upload(enough))
    request["sources"].append({"dataset": upload(enough, table(seed=1)), "name": "other"})
    assert_refused(too_little.post(path, json=request), setting)
    assert enough.post(path, json=request).status_code == 202


def test_a_table_in_json_is_held_to_the_nesting_limit(make_client):
    client, deep = make_client(workers=0), b'{"rows": [{"a": ' + b"[" * 40 + b"]" * 40 + b"}]}"
    for content in (deep, gzip.compress(deep)):
        assert_refused(client.post("/v1/datasets", content=content), "max_json_depth")
