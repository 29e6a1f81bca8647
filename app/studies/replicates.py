"""One replicate of one setting: simulate, fit every contender, and score it against the truth."""

import time
from functools import partial

import numpy as np
from scipy import stats

from app.studies.experiments import ORACLE, Contender
from app.studies.simulation import Design, Sample, simulate
from transl2e.engine.fit import fit, run
from transl2e.engine.intervals import half_width
from transl2e.engine.methods import trans_l2e
from transl2e.engine.options import Options
from transl2e.engine.paper.selection import Factors
from transl2e.engine.results import FitResult

LEVEL = 0.9
_FRESH_ROWS = 4000

Record = dict[str, str | float | None]


def _fit(sample: Sample, contender: Contender, options: Options) -> FitResult:
    target, sources, structure = sample.target, sample.sources, contender.structure
    if contender.without is None:
        return fit(target, sources, method=contender.method, structure=structure, options=options)
    method = partial(trans_l2e.fit, factors=Factors(**{contender.without: False}))
    return run(method, target, sources, structure=structure, options=options)


def interval_quality(
    design: Design, sample: Sample, result: FitResult, seed: int
) -> tuple[float, float]:
    """The share of fresh clean target rows covered, and the width over the true model's."""
    rng = np.random.default_rng([seed, 1])
    noise = stats.t(2) if design.twist == "heavy" else stats.norm()
    x = rng.standard_normal((design.features, _FRESH_ROWS)).T
    predictions = result.predict(x)
    errors = x @ sample.truth + noise.rvs(_FRESH_ROWS, random_state=rng) - predictions
    scales = result.row_scale.at(x.T.__getitem__, predictions) if result.row_scale else 1.0
    widths = half_width(result.holdout_errors, LEVEL)[0] * scales
    ideal = noise.ppf((1 + LEVEL) / 2)
    return float(np.mean(np.abs(errors) <= widths)), float(np.mean(widths) / ideal)


def _coefficient_coverage(sample: Sample, result: FitResult) -> Record:
    if result.uncertainty is None:
        return {"covers_signals": None, "covers_zeros": None}
    lower, upper = result.uncertainty.bounds(result.coefficients, 0.95)
    inside, real = (lower <= sample.truth) & (sample.truth <= upper), sample.truth != 0
    return {
        "covers_signals": float(inside[real].mean()),
        "covers_zeros": float(inside[~real].mean()),
    }


def replicate(
    setting: str, design: Design, contenders: dict[str, Contender], options: Options
) -> list[Record]:
    sample, records = simulate(design, options.seed), list[Record]()
    where: Record = {"setting": setting, "seed": options.seed}
    for name, contender in contenders.items():
        started = time.perf_counter()
        result = _fit(sample, contender, options)
        seconds = time.perf_counter() - started
        coverage, width = interval_quality(design, sample, result, options.seed)
        records.append(
            where
            | {
                "method": name,
                "error": sample.error(result.coefficients),
                "f1": sample.f1(result.coefficients),
                "kept": float(np.concatenate([each.selected for each in result.sources]).mean()),
                "coverage": coverage,
                "width": width,
                "curves": len(result.shapes),
                **_coefficient_coverage(sample, result),
                "seconds": seconds,
            }
        )
    return [*records, where | {"method": ORACLE, "error": sample.error(sample.oracle()), "f1": 1.0}]
