import psutil

from tests.examples import job
from tests.processes import eventually


def await_held(client, job_id, attempts=1):
    """Returns once that attempt is in the middle of its fit."""

    def held():
        now = job(client, job_id)
        assert now["finished_at"] is None, now
        return now["attempts"] == attempts and now["progress"] == {"stage": "held", "fraction": 0.5}

    eventually(held)


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def fitted(client, done):
    """The numbers in a finished job's model."""
    assert done["status"] == "succeeded", done
    model = client.get(f"/v1/models/{done['model_id']}").json()
    return model["intercept"], model["coefficients"], model["precision"], model["steps"]
