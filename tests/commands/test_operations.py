"""`serve` and `keys` as an operator runs them."""

import json
import socket
import subprocess
import sys

import pytest

from tests.processes import eventually, run_cli


def loaded_by(module):
    code = f"import sys, {module}; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    return set(done.stdout.split())


def test_the_command_starts_light_and_the_api_never_loads_the_solver():
    assert not loaded_by("app.cli; app.cli.cli") & {"sqlalchemy", "fastapi", "polars", "numba"}
    assert not loaded_by("app.commands.server") & {
        "numba",
        "scipy",
        "sklearn",
        "transl2e.engine.fit",
    }


def test_a_key_is_made_listed_and_revoked_while_the_api_runs(make_client, database_url):
    def keys(*arguments):
        return run_cli("keys", *arguments, database_url=database_url)

    client = make_client(workers=0)
    assert client.get("/v1/models").status_code == 200
    [secret] = keys("create", "--role", "predict", "--name", "shop").stdout.split()
    headers = {"Authorization": f"Bearer {secret}"}
    assert client.get("/v1/models").status_code == 401
    assert client.get("/v1/models", headers=headers).status_code == 200
    assert client.post("/v1/datasets", headers=headers).status_code == 403

    _, row = keys("list").stdout.splitlines()
    key_id, role, name, _, revoked = row.split()
    assert (role, name, revoked) == ("predict", "shop", "-")
    assert keys("revoke", key_id).returncode == 0
    assert client.get("/v1/models", headers=headers).status_code == 401
    assert json.loads(keys("list", "--json").stdout)["items"][0]["revoked_at"].endswith("Z")


def test_without_a_key_serve_keeps_to_loopback_unless_told(database_url, serve):
    refused = run_cli("serve", "--host", "0.0.0.0", "--port", "0", database_url=database_url)
    assert refused.returncode == 1
    [line] = refused.stderr.splitlines()
    assert "--allow-unauthenticated" in line
    told = serve("--host", "0.0.0.0", "--workers", "0", "--allow-unauthenticated")
    assert told.await_event("listening")["keys_required"] is False


def test_a_port_in_use_is_one_clear_line(database_url):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = run_cli("serve", "--port", taken.getsockname()[1], database_url=database_url)
    assert done.returncode == 1
    [line] = done.stderr.splitlines()
    assert "Address already in use" in line


@pytest.mark.parametrize(("command", "status"), [("worker", 0), ("serve", 0), ("migrate", 1)])
def test_sigterm_is_handled_from_the_start_as_a_containers_first_process_needs(
    start, tmp_path, command, status
):
    # A library that takes for ever to import.
    (tmp_path / "sqlalchemy.py").write_text(
        "import os, time\nos.write(1, b'importing')\nwhile True: time.sleep(0.05)"
    )
    process = start(command, env={"PYTHONPATH": str(tmp_path)})
    eventually(lambda: "importing" in process.log)
    assert process.stop() == status
