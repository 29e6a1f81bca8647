"""The pieces that datasets share: finding a dataset's, and freeing those that none has."""

from collections import Counter
from collections.abc import Collection
from itertools import takewhile

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.datasets.orm import Dataset, Piece
from app.storage.blobs.store import delete_blobs


def pieces_of(session: Session, dataset_ids: Collection[str]) -> dict[str, list[Piece]]:
    """Each dataset's, the oldest first."""
    firsts = select(Piece.first_id).join(Dataset, Dataset.id == Piece.id)
    query = select(Piece).where(Piece.first_id.in_(firsts.where(Dataset.id.in_(dataset_ids))))
    related = {piece.id: piece for piece in session.scalars(query)}

    def chain(last: str) -> list[Piece]:
        pieces = [related[last]]
        while previous := pieces[-1].previous_id:
            pieces.append(related[previous])
        return pieces[::-1]

    return {each: chain(each) for each in dataset_ids if each in related}


def shared_rows(some: list[Piece], others: list[Piece]) -> int:
    """How many of two datasets' first rows are the same bytes, and were read the same way."""
    pairs = takewhile(lambda pair: _alike(*pair), zip(some, others, strict=False))
    return sum(piece.n_rows for piece, _ in pairs)


def _alike(one: Piece, other: Piece) -> bool:
    return (one.sha256, one.detected, one.n_rows) == (other.sha256, other.detected, other.n_rows)


def free_pieces(session: Session, *, dataset_id: str) -> None:
    """Call in the transaction that has deleted the dataset."""
    first_id = session.scalar(select(Piece.first_id).where(Piece.id == dataset_id))
    # Deletions of relatives take turns, or each would leave the shared pieces to the other.
    session.execute(select(Piece.id).where(Piece.id == first_id).with_for_update())
    query = select(Piece.id, Piece.previous_id, Piece.blob_id).where(Piece.first_id == first_id)
    kept = query.add_columns(Dataset.id.label("dataset")).outerjoin(Dataset, Dataset.id == Piece.id)
    related = {row.id: row for row in session.execute(kept)}
    followers = Counter(row.previous_id for row in related.values())
    piece = related.get(dataset_id)
    while piece is not None and piece.dataset is None and not followers[piece.id]:
        session.execute(delete(Piece).where(Piece.id == piece.id))
        delete_blobs(session, [piece.blob_id])
        followers[piece.previous_id] -= 1
        piece = related.get(piece.previous_id)
