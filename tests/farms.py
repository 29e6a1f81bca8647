"""Harvests on a home farm and three others, to be spoiled in the ways that pooled data is."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tests.tables import predicted
from transl2e.design.arrays import Arrays, build_arrays
from transl2e.design.cohorts import resolve_cohorts
from transl2e.design.plan import make_plan
from transl2e.models.prediction.predictor import Predictor
from transl2e.models.running import fit_arrays
from transl2e.schemas.fits import FitRequest
from transl2e.tables.reader import read_table

SEEDS = range(10)
SLOPES = {"rain": 0.02, "heat": 1.0, "acid": -4.0, "care": 0.8}
NOISE = 1.5


def plots(rng, n, farm):
    """Heat goes with rain, and wind does nothing."""
    wet = rng.normal(size=n)
    frame = pd.DataFrame(
        {
            "farm": farm,
            "rain": (800 + 110 * wet).round(),
            "heat": (19 - 1.5 * wet + 2 * rng.normal(size=n)).round(1),
            "acid": rng.normal(6.4, 0.5, n).round(2),
            "care": rng.integers(1, 6, n).astype(float),
            "wind": rng.normal(size=n).round(3),
            "soil": rng.choice(["clay", "loam", "fine sand"], n),
        }
    )
    signal = frame[list(SLOPES)] @ pd.Series(SLOPES) + 2 * (frame.soil == "loam")
    return frame.assign(y=(signal + rng.normal(0, NOISE, n)).round(3))


def farms(seed, sizes=(50, 140, 140, 140)):
    """The generator, the training rows, and new rows of the home farm."""
    rng = np.random.default_rng([seed, 77])
    names = ["home", *(f"farm{k}" for k in range(1, len(sizes)))]
    cohorts = [plots(rng, n, name) for n, name in zip(sizes, names, strict=True)]
    return rng, pd.concat(cohorts, ignore_index=True), plots(rng, 400, "home")


def as_table(frame):
    return read_table(frame.to_csv(index=False).encode()).table


@dataclass
class Checked:
    request: FitRequest
    arrays: Arrays

    def said(self, code):
        return " ".join(each.message for each in self.arrays.notices if each.code == code)

    @property
    def codes(self):
        return [each.code for each in self.arrays.notices]

    def column(self, name):
        """Through the cohorts, the target first."""
        cohorts = [self.arrays.target, *self.arrays.sources]
        return np.concatenate([c.x[:, self.arrays.encoding.names.index(name)] for c in cohorts])

    def fit(self):
        """The coefficients by name, and the predictor."""
        encoding = self.arrays.encoding
        result = fit_arrays(self.arrays, self.request.method, self.request.options.to_engine())
        predictor = Predictor(
            encoding, result.intercept, result.coefficients, result.shapes, None, result.remainder
        )
        return dict(zip(encoding.names, result.coefficients, strict=True)), predictor


def checked(frame, target="home", **fields):
    request = FitRequest(
        target={"dataset": "all", "where": {"farm": target}},
        sources=[{"dataset": "all", "split_by": "farm"}],
        **{"response": "y", "method": "auto", **fields},
    )
    table = as_table(frame)
    cohorts = resolve_cohorts(request, lambda _: table, max_sources=1000)
    return Checked(request, build_arrays(make_plan(cohorts, request)))


def excess(predictor, new):
    """The root mean squared error on new rows, over the best possible."""
    predictions, _ = predicted(predictor, as_table(new))
    return np.sqrt(np.mean((predictions - new.y) ** 2)) / NOISE
