"""One fit's inputs with every default settled, as the methods receive them."""

import hashlib
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.engine.families import FAMILIES
from transl2e.engine.families.base import Family
from transl2e.engine.paper.structures.base import Structure
from transl2e.engine.pool import Pool
from transl2e.engine.registry import GAUSSIAN
from transl2e.engine.spec import DEFAULT_FOLDS, Cohort, Layout, Options, Progress, StructureSpec
from transl2e.engine.standardised import Limits
from transl2e.engine.workers import Workers

if TYPE_CHECKING:
    from transl2e.engine.hierarchy.folds import Trace

_WORTH_THREADS = 100_000
_SEARCHED_ROWS, _FEWEST_SEARCHED = 30_000, 10
_SERIAL = Workers()


@dataclass(frozen=True)
class Rows:
    """Some or all rows of a cohort, without copying its features."""

    cohort: Cohort
    folds: Ints
    """The fold of each row of the cohort."""
    index: Ints

    @cached_property
    def y(self) -> Floats:
        return self.cohort.y[self.index]

    def keep(self, index: Ints) -> "Rows":
        return Rows(self.cohort, self.folds, index)


@dataclass(frozen=True)
class Task:
    target: Cohort
    sources: tuple[Cohort, ...]
    """Sorted by name, so that the order they were given in changes nothing."""
    structure: Structure
    options: Options
    workers: Workers = field(default_factory=Workers)
    progress: Progress = lambda stage, fraction: None
    spec: StructureSpec = field(default_factory=StructureSpec)
    """What `structure` was built from."""
    categories: tuple[tuple[int, ...], ...] = ()
    """Each lists the features that are one column's indicators."""
    family: Family = FAMILIES[GAUSSIAN]

    trace: "Trace | None" = None
    """Where `auto` leaves what its validation starts from."""
    part_of: int = 0
    """The rows of the task that this one was made from, if any."""
    _dealt: dict[tuple[str, int], Rows] = field(default_factory=dict)

    @property
    def cohorts(self) -> tuple[Cohort, ...]:
        return self.target, *self.sources

    @property
    def free(self) -> bool:
        """Whether `auto` may choose the model's form, which a structure or no intercept fixes."""
        return self.spec.kind == "lasso" and self.intercept

    @property
    def curves(self) -> bool:
        return self.free and self.options.curves

    @property
    def layout(self) -> Layout | None:
        """It binds only a fit that has a summary in it."""
        return self.spec.layout if any(each.summary for each in self.cohorts) else None

    @property
    def searches(self) -> bool:
        """Whether it looks for its own bends, patterns, tails and scale, which needs real rows."""
        return self.curves and not self.layout

    def of(self, cohorts: Sequence[Cohort]) -> "Task":
        rows = self.part_of or sum(len(each.y) for each in self.cohorts)
        return replace(self, target=cohorts[0], sources=tuple(cohorts[1:]), part_of=rows)

    @cached_property
    def pool(self) -> Pool:
        return Pool(self.cohorts, self.categories, self.spec.clock, self.part_of)

    def reporting(self, progress: Progress) -> "Task":
        """The same task, whose pool is not built again."""
        task = replace(self, progress=progress)
        vars(task)["pool"] = self.pool
        return task

    def cut_off(self, limits: Limits) -> "Task":
        task = replace(self)
        vars(task)["pool"] = self.pool.within(limits)
        return task

    def sampled(self) -> "Task":
        """With few enough rows to search for terms. Only the largest cohorts lose any."""
        sizes = self.pool.sizes
        if sizes.sum() <= 2 * _SEARCHED_ROWS:
            return self
        caps = np.arange(_FEWEST_SEARCHED, _SEARCHED_ROWS + 1)
        most = caps[bisect(caps[1:], _SEARCHED_ROWS, key=lambda cap: sizes.clip(max=cap).sum())]
        stream = self.stream("", "sample")
        task = self.of(
            [
                each.take(np.sort(stream.choice(size, most, replace=False)))
                if size > most and not each.summary
                else each
                for each, size in zip(self.cohorts, sizes.tolist(), strict=True)
            ]
        )
        vars(task)["pool"] = self.pool.alike(task.cohorts)
        return task

    def workers_for(self, cells: int) -> Workers:
        """No threads for a matrix so small that handing work over takes longer than doing it."""
        return self.workers if cells >= _WORTH_THREADS else _SERIAL

    @property
    def paper(self) -> bool:
        return self.options.preset == "paper"

    @property
    def intercept(self) -> bool:
        return not self.paper if self.options.intercept is None else self.options.intercept

    @property
    def standardize(self) -> bool:
        return not self.paper if self.options.standardize is None else self.options.standardize

    @property
    def dependent(self) -> bool:
        """Whether some rows belong together."""
        return any(cohort.n_units < len(cohort.y) for cohort in self.cohorts)

    @property
    def folds(self) -> int:
        return min(self.options.folds or DEFAULT_FOLDS, self.target.n_units)

    def stream(self, name: str, purpose: str) -> np.random.Generator:
        """Random numbers that depend only on the seed, a cohort's name and their purpose."""
        key = f"{self.options.seed}/{purpose}/{name}".encode(errors="surrogatepass")
        return np.random.default_rng(int.from_bytes(hashlib.sha256(key).digest()[:16]))

    def rows(self, cohort: Cohort, folds: int | None = None) -> Rows:
        """All of a cohort, dealt evenly into folds that are the same in every step."""
        n, folds = len(cohort.y), folds or self.folds
        if (cohort.name, folds) not in self._dealt:
            stream = self.stream(cohort.name, "folds")
            # The random first fold keeps many one-row sources from landing together.
            dealt = (cohort.shuffled(stream) + stream.integers(folds)) % folds
            self._dealt[cohort.name, folds] = Rows(cohort, dealt, np.arange(n))
        return self._dealt[cohort.name, folds]
