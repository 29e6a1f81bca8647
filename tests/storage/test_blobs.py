import random

import pytest
from sqlalchemy import func, select

from app.errors import NotFound
from app.settings import MIB
from app.storage.blobs import store
from app.storage.blobs.orm import BlobChunk
from app.storage.blobs.store import delete_blobs, get_blob, put_blob
from tests.processes import eventually

pytestmark = pytest.mark.database


def test_any_range_of_any_blob_reads_as_a_slice_would(db, monkeypatch):
    monkeypatch.setattr(store, "CHUNK_BYTES", 10)
    rng = random.Random(0)
    for size in (0, 1, 10, 11, 80, 81, 160, 255):
        data = rng.randbytes(size)
        cuts = sorted(rng.choices(range(size + 1), k=4))
        with db.write() as session:
            pieces = (data[a:b] for a, b in zip([0, *cuts], [*cuts, size], strict=True))
            blob = put_blob(session, pieces)
        with db.read() as session:
            assert get_blob(session, blob) == data
            for _ in range(30):
                start, stop = rng.randrange(size + 20), rng.randrange(size + 20)
                assert get_blob(session, blob, start, stop) == data[start:stop]


def test_a_large_blob_is_stored_in_chunks_and_deleted_whole(db):
    data = random.Random(0).randbytes(17 * MIB + 1)
    with db.write() as session:
        large, small = put_blob(session, data), put_blob(session, b"kept")
        assert get_blob(session, small) == b"kept"
    if not db.postgres:
        eventually(lambda: db.path.stat().st_size > len(data), seconds=30)
    with db.write() as session:
        assert session.scalar(select(func.max(func.length(BlobChunk.data)))) == MIB
        assert get_blob(session, large) == data
        delete_blobs(session, [large])
    with db.read() as session:
        assert session.scalars(select(BlobChunk.blob_id)).all() == [small]
        with pytest.raises(NotFound):
            get_blob(session, large)
