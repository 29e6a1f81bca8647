"""What a proxy or a load balancer in front of the service needs of it."""

import socket

import httpx
import pytest

from tests.examples import fit_request, table


@pytest.mark.parametrize(("given", "prefix"), [("/ml/fits", "/ml/fits"), ("v1/", "/v1"), ("/", "")])
def test_every_address_keeps_the_prefix(make_client, given, prefix):
    client = make_client(workers=0, root_path=given)
    for _ in ("first", "replayed"):
        made = client.post("/v1/datasets", content=table(), headers={"Idempotency-Key": "k"})
        assert made.headers["Location"] == f"{prefix}/v1/datasets/{made.json()['id']}"
    queued = client.post("/v1/fits", json=fit_request(made.json()["id"]))
    assert queued.headers["Location"] == f"{prefix}/v1/jobs/{queued.json()['id']}"
    moved = client.get("/v2/?a=b", follow_redirects=False)
    assert moved.headers["Location"] == f"{prefix or 'http://localhost'}/v2?a=b"
    servers = client.get("/openapi.json").json().get("servers")
    assert servers == ([{"url": prefix}] if prefix else None)
    assert list(client.get("/v2/models/gone").json()) == ["error"]


def test_head_is_get_without_the_body(make_client):
    client = make_client(workers=0)
    key = client.key()
    for path in ("/health/ready", "/health/live", "/v2/health/ready", "/v1/jobs", "/v1/jobs/x"):
        for headers in ({}, key):
            got, head = client.get(path, headers=headers), client.head(path, headers=headers)
            assert head.status_code == got.status_code
            assert head.headers["Content-Length"] == got.headers["Content-Length"]
    assert client.head("/v1/fits", headers=key).status_code == 405
    assert 'method="HEAD",route="/health/ready"' in client.get("/metrics", headers=key).text


def test_the_server_sends_nothing_after_the_headers_of_a_head(shared_server):
    with socket.create_connection(("127.0.0.1", httpx.URL(shared_server.url).port)) as sock:
        sock.sendall(b"HEAD /health/ready HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n")
        answer = b"".join(iter(lambda: sock.recv(4096), b""))
    assert answer.startswith(b"HTTP/1.1 200")
    assert answer.endswith(b"\r\n\r\n")
