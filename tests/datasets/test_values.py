"""A column's values, and a table's preview."""

import pytest

from tests.examples import total
from tests.fitting import assert_refused, get, upload

CSV = (
    b"ward,site,dose,ok,seen\n"
    b"010,Oslo,1.50,Yes,2024-01-31\n"
    b"2,,<4,No,\n"
    b"10,Oslo,NA,Yes,2024-02-01\n"
    b"2,Bergen,-2,,2024-01-31\n"
)


@pytest.fixture
def api(make_client):
    return make_client(workers=0)


def test_values_are_the_cohorts_that_a_fit_would_make(api):
    path = f"/v1/datasets/{upload(api, CSV)}/values"

    def counts(column, **paging):
        page = get(api, path, column=column, **paging)
        return [(each["value"], each["n_rows"]) for each in page["items"]], page["total"]

    assert counts("ward") == ([("2", 2), ("010", 2)], 2)
    assert counts("SITE") == ([("Bergen", 1), ("Oslo", 2)], 2)
    assert counts("seen", limit=1, offset=1) == ([("2024-02-01", 1)], 2)
    assert_refused(api.get(path, params={"column": "wart"}), "unknown_column", "'ward'")
    assert_refused(api.get(path), "invalid_request", "column")


def test_too_many_values_are_refused(api):
    dataset = upload(api, b"id,y\n" + b"".join(b"%d,1\n" % i for i in range(100_001)))
    answer = api.get(f"/v1/datasets/{dataset}/values", params={"column": "id"})
    assert_refused(answer, "too_many_values", "'id'", "100,000")


def test_a_preview_keeps_spellings_that_matter_and_stores_nothing(api):
    preview = api.post("/v1/previews", files={"file": ("new.csv", CSV)}).json()
    assert preview["columns"][2] == {"name": "dose", "type": "number", "missing": 1}
    assert preview["rows"] == [
        ["010", "Oslo", 1.5, "Yes", "2024-01-31"],
        [2, None, "<4", "No", None],
        [10, "Oslo", None, "Yes", "2024-02-01"],
        [2, "Bergen", -2, None, "2024-01-31"],
    ]
    assert preview["detected"]["delimiter"] == ","
    assert "censored_values" in [each["code"] for each in preview["warnings"]]
    assert total(api, "datasets") == 0


def test_a_preview_is_bounded(api, monkeypatch):
    monkeypatch.setattr("app.datasets.previews.MOST_CELLS_A_PAGE", 19)
    assert_refused(api.post("/v1/previews", content=CSV), "page_too_large", "4 rows of 5")


def test_a_preview_keeps_every_digit_of_a_long_code(api):
    answer = api.post("/v1/previews", content=b"id,y\n12345678901234567891,1\n7,2\n")
    assert answer.json()["rows"][0] == ["12345678901234567891", 1]


@pytest.mark.parametrize(
    ("values", "family"),
    [
        (["died", "Died", "lived", "NA"], "binomial"),
        ([1, 2], "binomial"),
        ([0, 0, 1, 4], "poisson"),
        ([1, 2, 3, 4, 5], "ordinal"),
        ([0.5, 1, 0], "proportion"),
        ([0.5, 1.7, -3], "gaussian"),
        (["a", "b", "c"], "multinomial"),
    ],
)
def test_the_likely_family(make_client, values, family):
    client = make_client(workers=0)
    dataset = client.post("/v1/datasets", json={"rows": [{"y": y} for y in values * 6]}).json()
    offered = client.get(f"/v1/datasets/{dataset['id']}/families?column=y").json()
    assert [each["name"] for each in offered if each["likely"]] == [family]
