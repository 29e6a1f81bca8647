"""The demo's table: many clinics, most of them too small for a model of their own."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from transl2e.core.arrays import Ints

COHORT, RESPONSE, MISTAKES = "clinic", "pressure", 0.05
_CLINICS, _LARGEST, _COMING = 30, 80, 25


@dataclass(frozen=True)
class Clinics:
    past: pl.DataFrame
    coming: pl.DataFrame
    """Patients whom no fit sees: of a large clinic, two small ones, and one that is new."""


def simulate_clinics(seed: int) -> Clinics:
    rng = np.random.default_rng([seed, 2])
    levels, responses = rng.normal(0, 6, _CLINICS + 1), rng.normal(1, 0.25, _CLINICS + 1)

    def patients(clinics: Ints, mistakes: float) -> pl.DataFrame:
        n = len(clinics)
        age, weight = rng.integers(30, 86, n), rng.normal(78, 13, n).round(1)
        dose, smoker = 5 * rng.integers(0, 9, n), rng.random(n) < 0.3
        relief = 22 * responses[clinics] * dose / (dose + 12)
        mean = 100 + levels[clinics] + 0.45 * age + 0.25 * weight + 6 * smoker - relief
        wrong = (rng.random(n) < mistakes) * rng.choice([-60, 60, 100], n)
        columns = {"age": age, "weight": weight, "dose": dose, "smoker": smoker}
        columns |= {"visits": rng.poisson(3, n), RESPONSE: (rng.normal(mean, 5) + wrong).round()}
        return pl.DataFrame({COHORT: [f"clinic {k + 1}" for k in clinics], **columns})

    sizes = np.geomspace(_LARGEST, 2, _CLINICS).round().astype(int)
    past = patients(np.repeat(np.arange(_CLINICS), sizes), MISTAKES)
    return Clinics(
        past, patients(np.repeat([0, _CLINICS // 2, _CLINICS - 1, _CLINICS], _COMING), 0)
    )
