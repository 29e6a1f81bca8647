import json
import sys

import pytest

from transl2e.tables.formats.decoded import Decoded
from transl2e.tables.formats.decoder import _decoder


@pytest.fixture
def in_process(monkeypatch):
    """Sound files are decoded here, which saves starting Python for each."""

    def decode(kind, data, options, limits):
        answer = vars(_decoder(kind)(data, options, limits))
        return Decoded(payload=answer.pop("payload"), **json.loads(json.dumps(answer)))

    monkeypatch.setattr("transl2e.tables.reader.decode", decode)
    depth = sys.getrecursionlimit()
    yield
    sys.setrecursionlimit(depth)
