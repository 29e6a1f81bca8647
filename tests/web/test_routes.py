import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.examples import submit, upload

pytestmark = pytest.mark.database


def scrape(client):
    families = text_string_to_metric_families(client.get("/metrics").text)
    return {
        (sample.name, *(value for _, value in sorted(sample.labels.items()))): sample.value
        for family in families
        for sample in family.samples
    }


def test_requests_are_counted_by_route_so_that_urls_cannot_multiply_the_series(make_client):
    client = make_client(workers=0)
    submit(client, upload(client))
    for name in ("a", "b"):
        client.get(f"/v1/jobs/{name}")
        client.request(f"X{name}", f"/{name}")
    metrics = scrape(client)
    assert metrics["transl2e_http_requests_total", "GET", "/v1/jobs/{job_id}", "404"] == 2
    assert metrics["transl2e_http_requests_total", "other", "other", "404"] == 2
    assert metrics["transl2e_http_request_seconds_count", "POST", "/v1/fits"] == 1
    assert metrics["transl2e_queue_depth",] == metrics["transl2e_jobs", "queued"] == 1


def test_fit_time_covers_fits_made_by_another_process(client):
    job = client.finish(submit(client, upload(client)))
    engine_seconds = client.get(f"/v1/models/{job['model_id']}").json()["fit_seconds"]
    metrics = scrape(client)
    assert metrics["transl2e_fit_seconds_bucket", "fit", "+Inf"] == 1
    assert metrics["transl2e_fit_seconds_sum", "fit"] >= engine_seconds
    assert metrics["transl2e_fit_seconds_count", "comparison"] == 0
    assert metrics["transl2e_queue_depth",] == 0
