import hashlib
import json
import socket
from contextlib import contextmanager
from http.client import HTTPResponse

import httpx
import pytest
from hypothesis import given, settings, strategies as st

from app.errors import Problem
from app.web.multipart import FormReader
from tests.examples import code, fit_request, table, total, upload


@contextmanager
def unfinished_post(server, path, headers, start=b""):
    """The answer to a request whose body is still on its way."""
    with socket.create_connection(("127.0.0.1", httpx.URL(server.url).port), timeout=30) as sock:
        lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        sock.sendall(f"POST {path} HTTP/1.1\r\nHost: localhost\r\n{lines}\r\n".encode() + start)
        answer = HTTPResponse(sock)
        answer.begin()
        yield answer.status, json.loads(answer.read())


def test_refusals_come_before_the_body_has_been_sent(serve, make_client):
    server = serve("--workers", "0", max_upload_bytes=1000, max_json_bytes=100)
    keys = make_client(workers=0)
    admin, predict = keys.key(), keys.key("predict")
    declared, chunked = {"Content-Length": 10**12}, {"Transfer-Encoding": "chunked"}
    chunk = b"800\r\n" + b"1" * 0x800 + b"\r\n"
    for path, setting in (("/v1/datasets", "MAX_UPLOAD_BYTES"), ("/v1/fits", "MAX_JSON_BYTES")):
        for headers, status in ((declared, 401), (declared | predict, 403)):
            with unfinished_post(server, path, headers) as answer:
                assert answer[0] == status
        for headers, start in ((declared, b""), (chunked, chunk)):
            with unfinished_post(server, path, headers | admin, start) as (status, problem):
                assert status == 413
                assert setting in problem["detail"]


def test_the_limit_is_on_the_file_and_not_on_the_form_around_it(make_client):
    client = make_client(workers=0, max_upload_bytes=len(table()))
    assert client.post("/v1/datasets", files={"file": table()}).status_code == 201
    answer = client.post("/v1/datasets", files={"file": table() + b"\n"})
    assert code(answer) == (413, "body_too_large")
    assert total(client, "datasets") == 1


def test_a_file_too_large_for_memory_arrives_whole(shared_server):
    content = b"x,y\n" + b"".join(b"%d,0.123456789012345\n" % i for i in range(450_000))
    for body in ({"content": content}, {"files": {"file": ("größe.csv", content)}}):
        dataset = shared_server.http.post("/v1/datasets", **body).json()
        assert dataset["sha256"] == hashlib.sha256(content).hexdigest()
        assert dataset["n_rows"] == 450_000


def test_a_json_body_is_read_whatever_its_content_type(make_client):
    client = make_client(workers=0)
    body = json.dumps(fit_request(upload(client))).encode()
    for headers in ({}, {"Content-Type": "application/x-www-form-urlencoded"}):
        assert client.post("/v1/fits", content=body, headers=headers).status_code == 202
    assert client.post("/v1/fits", content=b"\xef\xbb\xbf" + body).status_code == 202


def test_bad_json_is_told_apart(make_client):
    client = make_client(workers=0)
    for body, expected in (
        (b'{"response": ', "malformed_json"),
        (b'{"response": NaN}', "malformed_json"),
        (b'{"response": "\\ud800"}', "malformed_json"),
        (b'{"response": "\xff"}', "malformed_json"),
        (b"[" * 100_000, "json_too_deep"),
        (b"", "invalid_request"),
        (b"null", "invalid_request"),
    ):
        assert code(client.post("/v1/fits", content=body)) == (422, expected), body[:30]


def test_a_nul_in_an_id_finds_nothing(make_client):
    assert code(make_client(workers=0).get("/v1/jobs/a%00b")) == (404, "not_found")


def form(**options):
    headers = {"Content-Type": "multipart/form-data; boundary=edge"}
    return httpx.Request("POST", "http://localhost", headers=headers, **options).read()


def read_form(body, size=1000):
    reader = FormReader(b"edge")
    pieces = [p for start in range(0, len(body), size) for p in reader.feed(body[start:][:size])]
    return b"".join(pieces), *reader.finish()


@settings(derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([b"\r\n", b"--", b"edg", b"\x00", b"x"])), st.integers(1, 50))
def test_a_form_gives_back_its_file_however_it_is_cut(parts, size):
    content = b"".join(parts)
    body = form(files={"file": ("größe.csv", content)}, data={"name": "é"})
    assert read_form(body, size) == (content, "größe.csv", {"name": "é"})


@pytest.mark.parametrize(
    ("body", "says"),
    [
        (form(files={"file": b"x,y"})[:-12], "ends before its closing boundary"),
        (form(files={"table": b"x,y"}), "no field named `file`"),
        (form(files=[("file", b"a"), ("file", b"b")]), "`file` twice"),
        (form(files={"table": b"x" * 2**21}), "other fields are larger"),
        (b"x,y\n1,2\n", "boundary"),
    ],
    ids=["cut short", "no file", "two files", "large field", "no form"],
)
def test_a_broken_form_is_refused(body, says):
    with pytest.raises(Problem, match=says):
        read_form(body, 2**16)
