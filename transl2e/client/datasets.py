"""A dataset, from which a caller picks the cohorts of a fit."""

from collections.abc import Mapping, Sequence

from transl2e.client.keywords import Cohort, Value
from transl2e.schemas import datasets


class Dataset(datasets.Dataset):
    def where(
        self,
        conditions: Mapping[str, Value | Sequence[Value]] | None = None,
        /,
        **more: Value | Sequence[Value],
    ) -> Cohort:
        """The rows in which each named column has the value, or one of the values."""
        return {"dataset": self.id, "where": {**(conditions or {}), **more}}

    def split_by(self, column: str, *, only: Sequence[Value] | None = None) -> Cohort:
        """A cohort for each value of the column, or for those in `only`."""
        cohort: Cohort = {"dataset": self.id, "split_by": column}
        return cohort if only is None else {**cohort, "only": only}
