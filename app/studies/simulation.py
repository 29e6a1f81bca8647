"""The paper's simulation design (Shi, Feng and Liu), with harder variants of our own."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from transl2e.engine.spec import TARGET, Bools, Cohort, Floats

SIGNALS = 10
SHIFTED = 30
GROUP_SIZE = 10
CORRELATION = 0.5

Twist = Literal["shared", "opposite", "leverage", "heavy", "level"]


@dataclass(frozen=True)
class Design:
    """The defaults are the paper's."""

    target_rows: int = 200
    source_rows: int = 400
    sources: int = 5
    features: int = 100
    shift: float = 0.2
    """σ, the standard deviation of a source's change to each of the first 30 coefficients."""
    precision: float = 1.0
    """ν, a source's precision over the target's."""
    target_outliers: float = 0.1
    source_outliers: float = 0.1
    grouped: bool = False
    """The first and third groups of ten have coefficients ±1, in place of ten leading ones."""
    twist: Twist | None = None


@dataclass(frozen=True)
class Sample:
    target: Cohort
    sources: list[Cohort]
    truth: Floats
    clean: Bools
    """The target's rows that are not outliers."""

    def error(self, coefficients: Floats) -> float:
        return float(np.linalg.norm(coefficients - self.truth) / np.linalg.norm(self.truth))

    def f1(self, coefficients: Floats) -> float:
        found, real = coefficients != 0, self.truth != 0
        return float(2 * np.sum(found & real) / (found.sum() + real.sum()))

    def oracle(self) -> Floats:
        """Least squares on the target alone, told the true features and the outliers."""
        real = self.truth != 0
        coefficients = np.zeros_like(self.truth)
        x, y = self.target.x[self.clean][:, real], self.target.y[self.clean]
        coefficients[real] = np.linalg.lstsq(x, y)[0]
        return coefficients


def simulate(design: Design, seed: int) -> Sample:
    """One replicate. Designs that differ only in their sources share the target of a seed."""
    rng = np.random.default_rng(seed)
    p = design.features
    truth = np.zeros(p)
    if design.grouped:
        for start in (0, 2 * GROUP_SIZE):
            truth[start : start + GROUP_SIZE] = rng.choice([-1.0, 1.0], GROUP_SIZE)
    else:
        truth[:SIGNALS] = 1.0

    def cohort(name: str, x: Floats, beta: Floats, sd: float, outliers: float) -> Cohort:
        n = len(x)
        noise = rng.standard_t(2, n) if design.twist == "heavy" else rng.standard_normal(n)
        y = x @ beta + sd * noise
        bad = round(outliers * n)
        y[:bad] += 2 * y.max()
        if design.twist == "leverage":
            x[:bad] += 3
        return Cohort(name, x, y)

    def draw_shift() -> Floats:
        return np.where(np.arange(p) < SHIFTED, design.shift * rng.standard_normal(p), 0.0)

    x = rng.standard_normal((p, design.target_rows)).T
    target = cohort(TARGET, x, truth, 1.0, design.target_outliers)
    shared = draw_shift()
    sources = []
    for k in range(design.sources):
        x = rng.standard_normal((p, design.source_rows)).T
        for j in range(1, p):
            x[:, j] = CORRELATION * x[:, j - 1] + np.sqrt(1 - CORRELATION**2) * x[:, j]
        beta = truth + (shared if design.twist == "shared" else draw_shift())
        if design.twist == "opposite":
            beta = -truth
        source = cohort(f"source-{k + 1}", x, beta, 1 / design.precision, design.source_outliers)
        if design.twist == "level":
            source.y[:] += 5 * rng.standard_normal()
        sources.append(source)
    clean = np.arange(design.target_rows) >= round(design.target_outliers * design.target_rows)
    return Sample(target, sources, truth, clean)
