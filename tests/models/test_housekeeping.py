"""Tags, the lists' filters, and pruning."""

from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import update

from app.datasets.orm import Dataset
from app.models.orm import Model
from tests.examples import code
from tests.fitting import cohort, get
from transl2e import Client

MONTH = timedelta(days=30)


@pytest.fixture
def api(client):
    with Client("http://localhost", transport=client._transport) as api:
        yield api


def ids(items):
    return [each.id for each in items]


def age(client, *items):
    old = datetime(2020, 1, 1, 12, tzinfo=UTC)
    with client.db.write() as session:
        for table in (Dataset, Model):
            session.execute(update(table).where(table.id.in_(ids(items))).values(created_at=old))


@pytest.mark.database
def test_lists_filter_by_name_tag_dataset_and_age(client, api):
    mine, theirs = api.upload(cohort(), name="mine"), api.upload(cohort(seed=1), name="theirs")
    one = api.fit(mine, theirs, response="y", name="one", tags=["weekly", "größe"])
    two = api.fit(mine, response="y", name="one more", tags=["weekly"])
    compared = api.compare(theirs, response="y", name="c", methods=["target_lasso"], splits=1)
    age(client, one, theirs)

    assert ids(api.models(tag="weekly")) == ids(api.models(dataset=mine)) == [two.id, one.id]
    for found in (
        api.models(name="one"),
        api.models(tag=["weekly", "größe"]),
        api.models(search="GRÖSSE"),
        api.models(dataset=theirs),
        api.models(created_before="2020-01-02"),
        api.models(created_after=datetime(2020, 1, 1, 11), created_before="2020-01-01T14:00+01:00"),
    ):
        assert ids(found) == [one.id]
    assert api.models(created_before="2020-01-01T13:00:00+01:00") == []
    assert len(api.models(created_after="0001-01-01T00:00:00+05:00")) == 2
    assert (
        ids(api.datasets(name="mine")) == ids(api.datasets(created_after="2021-01-01")) == [mine.id]
    )
    assert [each.kind for each in api.jobs(dataset=theirs)] == ["comparison", "fit"]
    assert api.jobs(created_before="2021-01-01") == api.comparisons(dataset=mine) == []
    assert ids(api.comparisons(name="c", dataset=theirs)) == [compared.id]
    assert api.jobs(kind="fit")[0].job_seconds == two.job_seconds
    assert code(client.get("/v1/models?created_before=soon")) == (422, "invalid_request")

    changed = api.tag_model(one, ["weekly", "kept"])
    assert (changed.name, changed.tags) == ("one", ["kept", "weekly"])
    assert api.rename_model(one, None).tags == ["kept", "weekly"]
    for body in ({}, {"tags": "a"}, {"tags": [""]}, {"tags": ["\x00"]}, {"tags": None}):
        assert code(client.patch(f"/v1/models/{one.id}", json=body)) == (422, "invalid_request")
    api.delete_model(one)
    assert get(client, "/v1/models", tag="kept")["total"] == 0


def test_pruning_spares_whatever_is_young_named_or_needed(client, api):
    names = "plain", "aliased", "tagged", "late", "source", "unused", "young"
    data = {name: api.upload(cohort(seed=k), name=name) for k, name in enumerate(names)}
    plain, late = (api.fit(data[name], response="y") for name in ("plain", "late"))
    aliased = api.fit(data["aliased"], data["source"], response="y", alias="live")
    tagged = api.fit(data["tagged"], response="y", tags=["paper"])
    age(client, plain, late, aliased, tagged, *(data[name] for name in names[:-1]))

    stale = api.stale(MONTH, keep_tags="paper")
    assert set(ids(stale.models)) == {plain.id, late.id}
    assert {each.name for each in stale.datasets} == {"plain", "late", "unused"}
    assert len(api.models()) == 4

    api.set_alias("live", late)
    removed = api.prune(stale)
    assert ids(removed.models) == [plain.id]
    assert {each.name for each in api.datasets()} == set(names) - {"plain", "unused"}


def test_a_dataset_of_a_waiting_job_is_not_stale(make_client):
    client = make_client(workers=0)
    with Client("http://localhost", transport=client._transport) as api:
        job = api.submit_fit(dataset := api.upload(cohort()), response="y")
        assert api.stale(timedelta()).datasets == []
        api.cancel(job)
        assert ids(api.stale(timedelta()).datasets) == [dataset.id]
