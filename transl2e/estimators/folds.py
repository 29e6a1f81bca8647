"""Which rows of X are the target's, and folds that hold out only those."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
import polars as pl
from sklearn.model_selection import BaseCrossValidator, GroupKFold, KFold, StratifiedKFold

from transl2e.core.arrays import Bools, Ints
from transl2e.core.json import plain
from transl2e.core.names import Names, quote
from transl2e.estimators.frames import as_frame, as_response, read_frame
from transl2e.estimators.telling import InvalidInput, refusing
from transl2e.tables.grouping import rows_where
from transl2e.tables.ranges import rows_within
from transl2e.tables.table import Part


def column_name(column: Any, frame: pl.DataFrame) -> Any:
    """A column may be given by its position. Anything else is left to the request's checks."""
    if isinstance(column, bool) or not isinstance(column, int | np.integer):
        return column
    if not -frame.width <= column < frame.width:
        raise InvalidInput("unknown_column", f"X has no column {column}: it has {frame.width:,}.")
    return frame.columns[column]


def target_rows(frame: pl.DataFrame, where: Mapping[str, Any]) -> Bools:
    """A condition on a column that the frame lacks holds for every row."""
    mask, names = np.ones(frame.height, np.bool_), Names(frame.columns)
    for name, wanted in where.items():
        if found := names.candidates(name):
            table = read_frame(frame[:, found]).table
            if isinstance(wanted, Mapping):
                mask &= rows_within(Part.whole(table), name, wanted)
            else:
                mask &= rows_where(table, name, wanted if isinstance(wanted, list) else [wanted])
    return mask


class TargetKFold(BaseCrossValidator):  # type: ignore[misc]
    """Shuffled folds of the target's rows. The sources' rows are in every training set.

    `cohort` and `target` are the estimator's. A response with two values is shared out evenly, and
    with `groups`, no group is on both sides of a fold.
    """

    __metadata_request__split: ClassVar[dict[str, bool]] = {"groups": True}

    def __init__(
        self, cohort: str | int, target: Any, n_splits: int = 5, *, random_state: int | None = 0
    ) -> None:
        self.cohort, self.target = cohort, target
        self.n_splits, self.random_state = n_splits, random_state

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        return self.n_splits

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Ints, Ints]]:
        with refusing():
            frame, _ = as_frame(X)
            name = column_name(self.cohort, frame)
            if not Names(frame.columns).candidates(name):
                raise InvalidInput("unknown_column", f"X has no column {quote(name)}.")
            mask = target_rows(frame, {name: plain(self.target)})
        response = pl.Series([0] * len(mask)) if y is None else as_response(y, len(mask))
        rows = np.flatnonzero(mask & response.is_not_null().to_numpy())
        if len(rows) < self.n_splits:
            raise InvalidInput(
                "too_few_rows",
                f"X has {len(rows):,} row(s) where {quote(name)} is {self.target!r}, which is too "
                f"few for {self.n_splits} folds.",
            )
        units = np.arange(len(mask)) if groups is None else np.asarray(groups)
        kind = GroupKFold if groups is not None else KFold
        if groups is None and response.gather(rows).n_unique() == 2:
            kind = StratifiedKFold
        folds = kind(self.n_splits, shuffle=True, random_state=self.random_state)
        classes = response.gather(rows).cast(pl.String).to_numpy()
        for _, held in folds.split(rows, classes, None if groups is None else units[rows]):
            yield np.flatnonzero(~np.isin(units, units[rows[held]])), rows[held]
