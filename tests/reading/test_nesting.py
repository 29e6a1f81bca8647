import json

import pytest
from hypothesis import given, settings, strategies as st

from app.errors import Invalid
from transl2e.tables.formats.json.nesting import NestingCheck, check_nesting

awkward_text = st.text(alphabet='[]{}"\\é', max_size=6)
documents = st.recursive(
    awkward_text | st.integers(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(awkward_text, inner, max_size=3),
)


def depth(value):
    if not isinstance(value, list | dict):
        return 0
    return 1 + max(map(depth, value.values() if isinstance(value, dict) else value), default=0)


def feed(text, limit, size):
    check = NestingCheck(limit)
    for start in range(0, len(text), size):
        check.feed(text[start : start + size])


@settings(derandomize=True, deadline=None, max_examples=200)
@given(documents, st.integers(1, 40))
def test_the_depth_is_the_parsed_documents_however_the_text_is_cut(document, size):
    text = json.dumps([document], ensure_ascii=False).encode()
    feed(text, depth(document) + 1, size)
    with pytest.raises(Invalid):
        feed(text, depth(document), size)


def test_a_long_flat_document_passes_and_a_deep_end_to_it_does_not():
    rows = b"[" + b'{"a": "[["},' * 200_000
    check_nesting(rows + b"1]", 2)
    with pytest.raises(Invalid, match="TRANSL2E_MAX_JSON_DEPTH"):
        check_nesting(rows + b"[[1]]]", 2)
