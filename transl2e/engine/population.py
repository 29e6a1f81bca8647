"""One fit of many cohorts, and the view of it from any one of them. It needs NumPy alone."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from transl2e.core.arrays import Bools, Floats, Ints
from transl2e.core.notices import Notice
from transl2e.engine.intervals import Reach
from transl2e.engine.results import (
    NOTHING_ADDED,
    CohortResult,
    FitResult,
    Forecast,
    Step,
    Uncertainty,
)
from transl2e.engine.shapes import CohortShape, Shape

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Model = TypeVar("Model", bound="DataclassInstance")

UNSEEN = -1
"""The last column of every array of `Departures` is for a cohort that had no rows."""
_LEAST_TRUST, _LEAST_CONTRIBUTION = 0.02, 0.01
"""A source under both has given nothing. A large one helps at a low trust, and a tiny one may be
trusted though it adds little."""
_CHUNK_CELLS = 1_000_000


@dataclass(frozen=True)
class Departures:
    """Every cohort's own values of the population's model. The last axis runs through them."""

    intercepts: Floats
    coefficients: Floats
    shapes: tuple[Floats, ...]
    """For each of the model's, as `CohortShape.table` has them."""
    levels: Floats
    smearings: Floats
    reliance: Floats
    """The share of an error in the population's level that passes to the cohort's."""
    scales: Floats
    """A `RowScale`'s `y_scale`, `variance` and `level_variance`."""
    reaches: Floats
    """(reaches, 3, cohorts): each one's `centre`, `inner` and `outer`."""
    tilts: Floats
    """Of any baseline."""

    def take(self, cohorts: Ints) -> "Departures":
        arrays = {k: v[..., cohorts] for k, v in vars(self).items() if k != "shapes"}
        return Departures(**arrays, shapes=tuple(table[..., cohorts] for table in self.shapes))

    def of(self, model: Model, cohorts: int | Ints) -> Model:
        """The population's `model` for one cohort, or for rows that each have their own."""
        whole: Any = model

        def pick(values: Floats) -> Any:
            return values[..., cohorts].tolist() if one else values[..., cohorts]

        def shape(old: Shape, table: Floats) -> Shape:
            if not isinstance(cohorts, int):
                return CohortShape(old.axes, old.values, table, cohorts)
            return Shape(old.axes, table[..., cohorts] * (old.values if old.curved is None else 1))

        one, scale = isinstance(cohorts, int), whole.row_scale
        if scale is not None:
            y_scale, variance, level = pick(self.scales)
            reaches = (
                Reach(old.feature, centre, old.low, old.high, inner, outer)
                for old, (centre, inner, outer) in zip(
                    scale.reaches, pick(self.reaches), strict=True
                )
            )
            scale = replace(
                scale,
                y_scale=y_scale,
                variance=variance,
                level_variance=level,
                reaches=tuple(reaches),
            )
        return replace(
            model,
            intercept=pick(self.intercepts),
            coefficients=self.coefficients[:, cohorts],
            shapes=tuple(map(shape, whole.shapes, self.shapes)),
            row_scale=scale,
            baseline=whole.baseline and replace(whole.baseline, tilt=pick(self.tilts)),
            remainder=whole.remainder and replace(whole.remainder, level=pick(self.levels)),
            scale=whole.scale and replace(whole.scale, smearing=pick(self.smearings)),
        )


def runs(cohorts: Ints, apart: Mapping[int, Any], width: int) -> Iterator[tuple[Ints, int | None]]:
    """Rows to be predicted together: each with the cohort of a model `apart`, or with None."""
    separate = np.isin(cohorts, [k for k in np.unique(cohorts).tolist() if k in apart])
    rest, step = np.flatnonzero(~separate), _CHUNK_CELLS // (width + 1) + 1
    yield from ((rest[start : start + step], None) for start in range(0, len(rest), step))
    rows = np.flatnonzero(separate)[np.argsort(cohorts[separate], kind="stable")]
    for run in np.split(rows, np.flatnonzero(np.diff(cohorts[rows])) + 1) if len(rows) else ():
        yield run, int(cohorts[run[0]])


@dataclass(frozen=True)
class Borrowing:
    """Who learns from whom. Cohorts borrow through the shared terms, so each takes from the others
    in proportion to what they tell of those."""

    lent: Floats
    """What each cohort tells of the shared terms."""
    borrowed: Floats
    """The share of its own model that rests on the others."""
    clean_rows: Floats
    reversed: Bools
    """Those whose labels run the other way. They borrow only from each other."""

    def of(self, k: int | None) -> tuple[Floats, Floats, Bools]:
        """Every cohort's contribution to k or to the population, its trust, and whether it gave."""
        lent = self.lent * (self.reversed == (k is not None and self.reversed[k]))
        borrowed, rows = 1.0, self.clean_rows + 1e-9
        if k is not None:
            lent[k] = 0
            borrowed = float(self.borrowed[k]) * lent.any()
        shares = borrowed * lent / (lent.sum() + 1e-300)
        usual = shares.sum() / (rows @ (lent > 0) + 1e-300)
        if k is not None:
            shares[k] = 1 - borrowed
            usual = max(usual, shares[k] / rows[k])
        trust = np.minimum(shares / rows / (usual + 1e-300), 1)
        return shares, trust, (trust >= _LEAST_TRUST) | (shares >= _LEAST_CONTRIBUTION)


@dataclass(frozen=True)
class Population:
    whole: FitResult
    """The usual cohort's model. Its `sources` are all the cohorts, and its `target` has no rows."""
    departures: Departures
    uncertainty: Uncertainty
    """Every cohort's, along the last axis."""
    precisions: list[float | None]
    level_errors: Floats
    unlike: Bools
    borrowing: Borrowing
    apart: dict[int, FitResult] = field(default_factory=dict)
    """The cohorts that have a model of their own, in place of a departure."""
    others: "tuple[Population, ...]" = ()
    """For a family with several sums, the fits of all but the first."""
    turned: str = ""
    """The family's words for a cohort that is reversed."""

    def take(self, cohorts: Ints) -> "Population":
        """With its cohorts in another order. One that is taken twice needs a model `apart`."""
        places = np.append(cohorts, UNSEEN)
        return Population(
            replace(self.whole, sources=tuple(self.whole.sources[k] for k in cohorts)),
            self.departures.take(places),
            self.uncertainty.of(cohorts),
            [self.precisions[k] for k in cohorts],
            self.level_errors[cohorts],
            self.unlike[cohorts],
            Borrowing(*(values[cohorts] for values in vars(self.borrowing).values())),
            {
                new: self.apart[k]
                for new, k in [*enumerate(cohorts.tolist()), (UNSEEN, UNSEEN)]
                if k in self.apart
            },
        )

    def with_apart(
        self, models: Mapping[int, FitResult], borrowed: float | None = None
    ) -> "Population":
        """Those cohorts get these models, with their rows' weights. None keeps what they borrow."""
        sources, shares = list(self.whole.sources), self.borrowing.borrowed.copy()
        for k, model in models.items():
            sources[k], shares[k] = model.target, shares[k] if borrowed is None else borrowed
        return replace(
            self,
            whole=replace(self.whole, sources=tuple(sources)),
            borrowing=replace(self.borrowing, borrowed=shares),
            apart=self.apart | dict(models),
            unlike=self.unlike | np.isin(range(len(shares)), [*models] if borrowed == 0 else []),
        )

    def with_whole(self, model: FitResult) -> "Population":
        """The population gets this line, and so does a new cohort."""
        whole = replace(model, sources=self.whole.sources)
        return replace(self, whole=whole, apart=self.apart | {UNSEEN: model})

    def beside(self, others: "Population", theirs: Bools) -> "Population":
        """With the cohorts of another fit in the places `theirs`, each with its model apart."""
        places, both = np.flatnonzero(theirs), self.take(np.maximum(np.cumsum(~theirs) - 1, 0))
        both = both.with_apart({int(k): others.model(own) for own, k in enumerate(places)})
        for name in ("lent", "borrowed", "clean_rows"):
            getattr(both.borrowing, name)[places] = getattr(others.borrowing, name)
        both.departures.levels[places] = others.departures.levels[:-1]
        both.level_errors[places] = others.level_errors
        return replace(
            both, unlike=both.unlike | theirs, borrowing=replace(both.borrowing, reversed=theirs)
        )

    def model(self, k: int) -> FitResult:
        if k in self.apart:
            return self.apart[k]
        own, precision = self.departures.of(self.whole, k), self.precisions[k]
        step = Step("fit", own.intercept, own.coefficients, precision, True, None)
        target, uncertainty = self.whole.sources[k], self.uncertainty.of(k)
        if scale := own.row_scale:
            felt = tuple(reach for reach in scale.reaches if own.coefficients[reach.feature])
            own = replace(own, row_scale=replace(scale, reaches=felt))
        return replace(
            own, precision=precision, steps=(step,), target=target, uncertainty=uncertainty
        )

    def view(self, k: int) -> FitResult:
        """With that cohort as the target, and the others as its sources."""
        cohorts, warnings = self.cohorts(k), self.notices(k)
        target = replace(cohorts.pop(k), trust=None)
        if cohorts and not any(source.selected.any() for source in cohorts):
            warnings += (NOTHING_ADDED,)
        own = replace(self.model(k), others=tuple(each.model(k) for each in self.others))
        return replace(own, target=target, sources=tuple(cohorts), warnings=warnings)

    def cohorts(self, k: int | None = None) -> list[CohortResult]:
        """What became of each cohort's rows, in the model of k or in the population's."""
        shares, trust, used = (each.tolist() for each in self.borrowing.of(k))
        return [
            replace(
                each,
                selected=each.selected & (used[j] or j == k),
                trust=trust[j],
                contribution=shares[j],
            )
            for j, each in enumerate(self.whole.sources)
        ]

    def notices(self, k: int | None = None) -> tuple[Notice, ...]:
        sides, own = (
            self.borrowing.reversed,
            self.whole if k is None else self.apart.get(k, self.whole),
        )
        others = np.flatnonzero(sides != (k is not None and sides[k])).tolist()
        return *(
            _reversed(self.whole.sources[j].name, self.turned, k) for j in others
        ), *own.warnings

    def predict(self, x: Floats, cohorts: Ints) -> Floats:
        """For rows of those cohorts, or `UNSEEN`, as `FitResult.predict` gives it."""
        found = self.through(lambda eta, _: np.atleast_2d(eta), x, cohorts)
        return found if self.others else found[0]

    def through(self, forecast: Forecast, x: Floats, cohorts: Ints) -> Floats:
        if self.others:
            sums = (each.predict(x, cohorts) for each in (replace(self, others=()), *self.others))
            return forecast(np.array([*sums]), None)
        places, parts = [], []
        for rows, k in runs(cohorts, self.apart, x.shape[1]):
            model = self.departures.of(self.whole, cohorts[rows]) if k is None else self.apart[k]
            places.append(rows)
            parts.append(model.through(forecast, x[rows]))
        return np.hstack(parts)[:, np.argsort(np.concatenate(places))]


def _reversed(name: str, turned: str, target: int | None) -> Notice:
    done = "It was left out. Check its coding, and the target's."
    if target is None:
        done = "It was fitted apart from the rest. Check its coding."
    return Notice(
        "reversed_source",
        f"In the source {name[:80]!r}, {turned} were coded the other way round. {done}",
    )
