"""A key sees its own project, and nothing of any other."""

import re
from contextlib import ExitStack, contextmanager

import pytest
from sqlalchemy import event

from app.storage.db import Base
from app.storage.projects import Owned, ProjectSession
from tests.access.walk import TABLE, calls, populate
from tests.examples import code, fit_request, submit, total, upload
from tests.fitting import fit, get

SHARED_TABLES = {
    "api_keys": "only the command line reads them",
    "cache_revision": "one counter",
    "blob_chunks": "reached through a piece or a model",
    "dataset_pieces": "reached through a dataset",
    "model_tags": "reached through a model",
    **dict.fromkeys(("job_payloads", "job_datasets", "job_callbacks"), "reached through a job"),
}


def owned_tables():
    import app.main  # noqa: F401 (it loads every feature's tables)

    return {
        each.class_.__tablename__
        for each in Base.registry.mappers
        if issubclass(each.class_, Owned)
    }


def test_every_table_has_a_project_or_a_reason_not_to():
    assert owned_tables() == Base.metadata.tables.keys() - SHARED_TABLES.keys()


@contextmanager
def every_statement_confined(db):
    """Gathers the SQL that reads or changes an owned table without asking for the project."""
    tables = "|".join(owned_tables())
    source = re.compile(rf"(?:FROM|JOIN|(?<!FOR )UPDATE) ({tables})\b(?: AS (\w+))?")
    loose, flushing = set(), set()

    def look(connection, cursor, statement, parameters, context, many):
        # These two are about rows that the session has already been allowed to load.
        if connection in flushing or context.execution_options.get("column_load"):
            return
        names = [alias or table for table, alias in source.findall(statement)]
        if any(statement.count(f"{name}.project = ") < names.count(name) for name in names):
            loose.add(statement)

    def tag(state):
        state.update_execution_options(column_load=state.is_column_load)

    listeners = [
        (db.engine, "before_cursor_execute", look),
        (ProjectSession, "do_orm_execute", tag),
        (ProjectSession, "before_flush", lambda session, *_: flushing.add(session.connection())),
        (ProjectSession, "after_flush", lambda session, *_: flushing.remove(session.connection())),
    ]
    with ExitStack() as stack:
        for each in listeners:
            event.listen(*each)
            stack.callback(event.remove, *each)
        yield loose


def everything(client, key, walk, ids):
    reads = (call for call in walk if call.method == "GET" and call.route.startswith("/v1"))
    plain = (call for call in reads if not call.route.endswith("/report"))
    return [call.send(client, map(ids.get, call.slots), headers=key).text for call in plain]


@pytest.mark.database
def test_no_route_reaches_another_projects_data(make_client):
    client = make_client(workers=0)
    walk = calls(client.get("/openapi.json").json())
    client.headers.update(their_key := client.key(project="a"))
    theirs = populate(client, "theirs")
    assert {slot for call in walk for slot in call.slots} <= theirs.keys()
    # This also puts their model in the cache, by its id and by its alias.
    for ref in (theirs["MODEL_ID"], theirs["ALIAS_ID"]):
        assert client.get(f"/v2/models/{ref}").status_code == 200
    before = everything(client, their_key, walk, theirs)

    # The default project is no wider than any other.
    client.headers.update(client.key())
    ours = populate(client, "ours")
    assert client.get(f"/v2/models/{theirs['MODEL_ID']}", headers=their_key).status_code == 200
    with every_statement_confined(client.db) as loose:
        for call in walk:
            own = [ours[slot] for slot in call.slots]
            for k, slot in enumerate(call.slots):
                foreign = [theirs[slot], *[theirs["ALIAS_ID"]] * (slot == "MODEL_ID")]
                for name in foreign if (call.method, slot) != ("PUT", "ALIAS_ID") else ():
                    # It is answered just as an id that nobody has.
                    answer, absent = (
                        call.send(client, [*own[:k], each, *own[k + 1 :]])
                        for each in (name, "absent")
                    )
                    assert answer.text.replace(name, "absent") == absent.text, call
                    filtered = answer.status_code == 200 and answer.json()["total"] == 0
                    assert answer.status_code in (404, 422) or filtered, (call, answer.text)
                    assert answer.status_code != 422 or '"datasets"' in call.text, call
            if call.route == "/metrics":
                continue
            answer = call.send(client, own)
            assert answer.status_code in (200, 201, 202, 204, 409, 422), (call, answer.text)
            assert not any(each in answer.text for each in theirs.values()), call
    assert loose == set()
    assert everything(client, their_key, walk, theirs) == before


@pytest.mark.database
def test_two_projects_share_an_alias_name_and_an_idempotency_key(client):
    keys, models = {name: client.key(project=name) for name in "ab"}, {}
    for name, key in keys.items():
        client.headers.update(key)
        dataset = upload(client, headers={"Idempotency-Key": "same"})
        assert upload(client, headers={"Idempotency-Key": "same"}) == dataset
        models[name] = fit(client, fit_request(dataset), alias="live")["id"]
        assert get(client, "/v1/caller") == {"role": "admin", "project": name}
        assert [total(client, each) for each in ("datasets", "jobs", "models", "aliases")] == [
            1
        ] * 4

    def served(key):
        rows = {"rows": [{"a": 1, "b": 0}]}
        return client.post("/v1/models/live/predict", json=rows, headers=key).json().get("model_id")

    assert {name: served(client.key("predict", name)) for name in "ab"} == models
    assert {name: served(key) for name, key in keys.items()} == models
    assert client.delete("/v1/aliases/live").status_code == 204
    assert [*map(served, keys.values())] == [models["a"], None]


@pytest.mark.database
def test_the_queues_limit_and_its_metrics_are_each_projects_own(make_client):
    client = make_client(workers=0, max_queued_jobs=2)
    for project in "ab":
        client.headers.update(client.key(project=project))
        dataset = upload(client)
        assert len({submit(client, dataset), submit(client, dataset)}) == 2
        assert code(client.post("/v1/fits", json=fit_request(dataset))) == (429, "queue_full")
        assert "transl2e_queue_depth 2.0" in client.get("/metrics").text
    assert "transl2e_queue_depth 4.0" in client.get("/metrics", headers=client.key()).text


def test_a_predict_key_reads_no_cell_in_any_answer(make_client):
    client, table = make_client(workers=0), TABLE.assign(note=1.5).astype(object)
    table.loc[7, "dose"], table.loc[9, "note"] = 987654, "seen by oncology"
    secrets = "987654", "987,654", "oncology"
    client.headers.update(client.key())
    ids = populate(client, "ours", table, exclude=["note"])
    for route in ("models/{MODEL_ID}", "comparisons/{COMPARISON_ID}"):
        told = client.get(f"/v1/{route.format(**ids)}").text
        assert [each for each in secrets if each in told] == ["987654", "oncology"]

    walk, answered = calls(client.get("/openapi.json").json()), set()
    client.headers.update(client.key("predict"))
    for call in walk:
        answer = call.send(client, map(ids.get, call.slots))
        assert not any(each in answer.text for each in secrets), (call, answer.text)
        answered |= {call.route} if answer.is_success else set()
    assert {"/v2/models/{model_id}/infer", "/v1/models/{model_id}/predict"} <= answered
    far = {"rows": [{"dose": 1e9, "age": None}]}
    answer = client.post("/v1/models/ours/predict?explain=true", json=far)
    assert answer.json()["warnings"]
    assert not any(each in answer.text for each in secrets)
    warnings = get(client, f"/v1/comparisons/{ids['COMPARISON_ID']}")["warnings"]
    assert "wild_values" in [each["code"] for each in warnings]
