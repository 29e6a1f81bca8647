"""The engine alone. Cases take turns, so that a slow spell of the machine falls on all of them."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from app.studies.simulation import Design, Sample, simulate
from benchmarks import peers
from benchmarks.measure import Row, accuracy, duration, timed
from transl2e.core.arrays import Floats
from transl2e.engine.fit import fit
from transl2e.engine.options import Options
from transl2e.engine.registry import STRUCTURES
from transl2e.engine.spec import StructureSpec

SEEDS = range(5)
ROUNDS = 7
DEFAULT = Design()

Case = tuple[Design, Callable[[Sample], tuple[float, Floats]]]
"""The data, and a function from a sample to its time and coefficients."""


@dataclass(frozen=True)
class Timing:
    seconds: float
    """The mean over the seeds of the best round."""
    fits: list[tuple[Sample, Floats]]

    def row(self, what: str, unit: "Timing", name: str = "×") -> Row:
        figure = f"{self.seconds / unit.seconds:.2f} {name} ({duration(self.seconds)})"
        return Row(what, figure, accuracy(self.fits))


def ours(design: Design = DEFAULT, **arguments: Any) -> Case:
    return design, lambda s: timed(lambda: fit(s.target, s.sources, **arguments).coefficients)


def theirs(solver: peers.Solver) -> Case:
    return DEFAULT, lambda sample: peers.solve_all(solver, sample)


def race(*cases: Case, rounds: int = ROUNDS) -> list[Timing]:
    best = np.full((len(cases), len(SEEDS)), np.inf)
    fits: list[list[tuple[Sample, Floats]]] = [[] for _ in cases]
    for seed in SEEDS:
        samples = [simulate(design, seed) for design, _ in cases]
        for turn in range(rounds):
            for k, (_, run) in enumerate(cases):
                seconds, coefficients = run(samples[k])
                best[k, seed] = min(best[k, seed], seconds)
                if turn == 0:
                    fits[k].append((samples[k], coefficients))
    return [Timing(float(times.mean()), each) for times, each in zip(best, fits, strict=True)]


def speed() -> Iterator[Row]:
    y, huber, base, paper, plus = race(
        theirs(peers.least_squares),
        theirs(peers.huber),
        ours(),
        ours(options=Options("paper")),
        ours(method="trans_l2e_plus"),
    )
    yield y.row("The yardstick: scikit-learn's `LassoCV`", y, "Y")
    yield huber.row("skglm's Huber lasso, same problems", y, "Y")
    yield base.row("`trans_l2e`, one thread", y, "Y")
    yield paper.row("`trans_l2e`, paper preset", y, "Y")
    yield plus.row("`trans_l2e_plus` over `trans_l2e`", base)


def _two_at_once(sample: Sample) -> tuple[float, Floats]:
    with ThreadPoolExecutor(2) as pool:
        seconds, fits = timed(lambda: [*pool.map(fit, [sample.target] * 2, [sample.sources] * 2)])
    return seconds, fits[0].coefficients


def scaling() -> Iterator[Row]:
    tall = Design(target_rows=2000, source_rows=4000)
    base, one, two, pair, many, wide = race(
        ours(),
        ours(tall),
        ours(tall, threads=2),
        (tall, _two_at_once),
        ours(Design(sources=50)),
        ours(Design(features=1000)),
    )
    yield one.row("Ten times the rows", base)
    yield many.row("Ten times the sources", base)
    yield wide.row("Ten times the features", base)
    same = all(np.array_equal(a[1], b[1]) for a, b in zip(one.fits, two.fits, strict=True))
    figure = f"{one.seconds / two.seconds:.2f} × faster, {'the same' if same else 'ANOTHER'} model"
    yield Row("Two threads, ten times the rows", figure, accuracy(two.fits))
    figure = f"{2 * one.seconds / pair.seconds:.2f} × faster"
    yield Row("Its ceiling here: two separate fits at once", figure)


def awkward() -> Iterator[Row]:
    for rows in (40, 200):
        few, many = (Design(rows, 2990 // count, count, features=20) for count in (5, 130))
        for method in ("trans_l2e", "auto"):
            large, small = race(ours(few, method=method), ours(many, method=method))
            what = f"`{method}`: 3,000 rows in 130 sources over 5, for a target of {rows}"
            yield small.row(what, large)
    wide = Design(features=5000)
    nets = {ratio: StructureSpec("elastic_net", l1_ratio=ratio) for ratio in (0.03, 1e-3, 1e-6)}
    lasso, *others = race(
        ours(wide), *(ours(wide, structure=net) for net in nets.values()), rounds=1
    )
    for ratio, timing in zip(nets, others, strict=True):
        yield timing.row(f"5,000 features: `l1_ratio` {ratio:g} over the lasso", lasso)


def _structure(kind: str) -> StructureSpec:
    """Groups are tens of features, and the order runs over all features, falling if monotone."""
    features = range(DEFAULT.features)
    return StructureSpec(
        kind,
        groups=tuple(tuple(features[j : j + 10]) for j in features[::10]),
        ordered=tuple(features),
        direction="decreasing" if kind == "isotonic" else None,
    )


def structures() -> Iterator[Row]:
    lasso, *others = race(*(ours(structure=_structure(kind)) for kind in STRUCTURES))
    for kind, timing in zip(list(STRUCTURES)[1:], others, strict=True):
        yield timing.row(f"`{kind}` over the lasso", lasso)
