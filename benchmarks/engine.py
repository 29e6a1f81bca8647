"""The engine alone. A time is the mean over five seeds of the best of three runs."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from app.engine.fit import fit
from app.engine.registry import STRUCTURES
from app.engine.spec import Floats, Options, StructureSpec
from app.studies.simulation import Design, Sample, simulate
from benchmarks import peers
from benchmarks.measure import Row, accuracy, duration, timed

SEEDS = range(5)
DEFAULT = Design()


@dataclass(frozen=True)
class Timing:
    seconds: float
    fits: list[tuple[Sample, Floats]]

    def row(self, what: str, unit: float, name: str = "×", must: str = "", aim: str = "") -> Row:
        figure = f"{self.seconds / unit:.2f} {name} ({duration(self.seconds)})"
        return Row(what, figure, must, aim, accuracy(self.fits))


@cache
def ours(design: Design = DEFAULT, **arguments: Any) -> Timing:
    samples = [simulate(design, seed) for seed in SEEDS]
    runs = [timed(lambda s=s: fit(s.target, s.sources, **arguments), 3) for s in samples]
    fits = [(sample, run[1].coefficients) for sample, run in zip(samples, runs, strict=True)]
    return Timing(float(np.mean([seconds for seconds, _ in runs])), fits)


@cache
def theirs(solver: peers.Solver, repeats: int = 3) -> Timing:
    samples = [simulate(DEFAULT, seed) for seed in SEEDS]
    solver(samples[0].target.x, samples[0].target.y)  # skglm compiles on its first fit.
    runs = [peers.solve_all(solver, sample, repeats) for sample in samples]
    fits = [(sample, run[1]) for sample, run in zip(samples, runs, strict=True)]
    return Timing(float(np.mean([seconds for seconds, _ in runs])), fits)


def yardstick() -> float:
    return theirs(peers.least_squares).seconds


def speed() -> Iterator[Row]:
    y = yardstick()
    yield theirs(peers.least_squares).row("The yardstick: scikit-learn's `LassoCV`", y, "Y")
    yield ours().row("`trans_l2e`, one thread", y, "Y", "0.5 Y", "0.2 Y")
    yield ours(options=Options("paper")).row("`trans_l2e`, paper preset", y, "Y")
    plus = ours(method="trans_l2e_plus")
    yield plus.row("`trans_l2e_plus` over `trans_l2e`", ours().seconds, must="2 ×")
    yield theirs(peers.huber, 1).row("skglm's Huber lasso, same problems", y, "Y")


def scaling() -> Iterator[Row]:
    base, tall = ours().seconds, Design(target_rows=2000, source_rows=4000)
    yield ours(tall).row("Ten times the rows", base, must="11 ×", aim="7 ×")
    yield ours(Design(sources=50)).row("Ten times the sources", base, must="11 ×", aim="7 ×")
    yield ours(Design(features=1000)).row("Ten times the features", base, must="6 ×", aim="3 ×")
    one, two = ours(tall), ours(tall, threads=2)
    same = all(np.array_equal(a[1], b[1]) for a, b in zip(one.fits, two.fits, strict=True))
    figure = f"{one.seconds / two.seconds:.2f} × faster, {'the same' if same else 'ANOTHER'} model"
    yield Row("Two threads, ten times the rows", figure, "1.6 ×", "1.9 ×", accuracy(two.fits))


def structures() -> Iterator[Row]:
    """Groups are tens of features, and the order runs over all features, falling if monotone."""
    groups = tuple(tuple(range(j, j + 10)) for j in range(0, DEFAULT.features, 10))
    for kind in list(STRUCTURES)[1:]:
        direction = "decreasing" if kind == "isotonic" else None
        ordered = tuple(range(DEFAULT.features))
        structure = StructureSpec(kind, groups=groups, ordered=ordered, direction=direction)
        yield ours(structure=structure).row(f"`{kind}` over the lasso", ours().seconds, must="10 ×")
