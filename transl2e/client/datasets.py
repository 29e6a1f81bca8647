"""A dataset, from which a caller picks the cohorts of a fit."""

from collections.abc import Mapping, Sequence

from transl2e.client.keywords import Cohort, Range, Value
from transl2e.schemas import datasets


class Dataset(datasets.Dataset):
    def where(
        self,
        conditions: Mapping[str, Value | Sequence[Value] | Range] | None = None,
        /,
        **more: Value | Sequence[Value] | Range,
    ) -> Cohort:
        """The rows in which each named column has the value, has one of the values, or lies in a
        range such as `{"gte": 18, "lt": 65}`."""
        return {"dataset": self.id, "where": {**(conditions or {}), **more}}

    def split_by(self, column: str, *, only: Sequence[Value] | None = None) -> Cohort:
        """A cohort for each value of the column, or for those in `only`."""
        cohort: Cohort = {"dataset": self.id, "split_by": column}
        return cohort if only is None else {**cohort, "only": only}
