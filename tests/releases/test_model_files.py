"""Models that left a release as files or as pickled estimators answer today as they did then."""

import json
import subprocess
import sys

import pytest

from tests.processes import PATIENCE, environment
from tests.releases.compare.answers import losses
from tests.releases.exchanges import PLAIN_ARITHMETIC
from tests.releases.export import CHECKOUT
from tests.releases.fixtures import MODELS, RELEASES

# The first release had neither.
pytestmark = pytest.mark.parametrize(
    "release", [each for each in RELEASES if str(each) != "3e2b239"], ids=str
)

_ASK = """
import base64, json, pickle, sys
from sklearn.base import clone
from tests.releases.describe.models import answers
from transl2e import load

given = json.load(sys.stdin)
files = [load(each["content"].encode()) for each in given["files"]]
pickles = [pickle.loads(base64.b64decode(each["content"])) for each in given["pickles"]]
for each in pickles:
    assert each.report() and clone(each).get_params() == each.get_params()
print(json.dumps([answers(each, given["new"]) for each in files + pickles]))
"""


def test_files_and_pickles_answer_to_the_bit(release):
    done = subprocess.run(
        [sys.executable, "-c", _ASK],
        input=release.read(MODELS),
        env=environment(PLAIN_ARITHMETIC),
        cwd=CHECKOUT,
        capture_output=True,
        timeout=PATIENCE,
    )
    assert done.returncode == 0, done.stderr.decode()
    recorded = release.load(MODELS)
    before = [each["answers"] for each in recorded["files"] + recorded["pickles"]]
    assert any(each["model"]["curves"] and each["model"]["interactions"] for each in before)
    assert list(losses(before, json.loads(done.stdout))) == []


def test_a_service_imports_the_files(release, make_client):
    client, recorded = make_client(workers=0), release.load(MODELS)
    for file in recorded["files"][::3]:
        model = client.post("/v1/models", content=file["content"])
        assert model.status_code == 201, model.text
        path = f"/v1/models/{model.json()['id']}/predict?level=0.8"
        answer = client.post(path, json={"rows": recorded["new"]}).json()
        assert answer["upper"] == pytest.approx(file["answers"]["interval"][1], rel=1e-12)
