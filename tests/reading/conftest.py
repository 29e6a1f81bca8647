import json
import sys

import pytest

from transl2e.tables.formats.decoded import Decoded
from transl2e.tables.formats.decoder import _decoder
from transl2e.tables.registry import KINDS


@pytest.fixture
def in_process(monkeypatch):
    """Sound files are decoded here, which saves starting Python for each."""

    def decode(kind, data, options, limits, decoder=None):
        answer = vars(_decoder(decoder or KINDS[kind].decoder)(data, options, limits))
        return Decoded(payload=answer.pop("payload"), **json.loads(json.dumps(answer)))

    monkeypatch.setattr("transl2e.tables.reader.decode", decode)
    monkeypatch.setattr("transl2e.tables.formats.json.parsing.decode", decode)
    depth = sys.getrecursionlimit()
    yield
    sys.setrecursionlimit(depth)
