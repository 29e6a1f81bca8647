"""The savings on tall tables, each against the same fit without it."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from app.studies.simulation import Design, simulate
from transl2e.engine.fit import fit
from transl2e.engine.options import Options
from transl2e.engine.paper.solver import design, folds
from transl2e.engine.registry import STRUCTURES
from transl2e.engine.spec import Cohort, StructureSpec

SAMPLE = simulate(Design(target_rows=101, source_rows=4_003, sources=2, features=15), 0)
NEVER = 10**12


def structure_of(kind):
    return StructureSpec(kind, ordered=tuple(range(8, 14)), groups=((12, 3), (4, 5, 6)))


def assert_same(found, expected, atol):
    np.testing.assert_allclose(found.coefficients, expected.coefficients, atol=atol)
    values = [step.value or 0 for step in expected.steps]
    assert [step.value or 0 for step in found.steps] == pytest.approx(values, rel=1e-4)
    for ours, theirs in zip(found.sources, expected.sources, strict=True):
        np.testing.assert_allclose(ours.weight, theirs.weight, atol=10 * atol)


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("count", [2, 5])
def test_stacking_fold_by_fold_changes_nothing(preset, count, monkeypatch):
    options = Options(preset, folds=count)
    found = fit(SAMPLE.target, SAMPLE.sources, options=options)
    monkeypatch.setattr(folds, "TALL", NEVER)
    expected = fit(SAMPLE.target, SAMPLE.sources, options=options)
    assert_same(found, expected, 1e-7)
    for ours, theirs in zip(found.steps, expected.steps, strict=True):
        np.testing.assert_allclose(ours.curve.mean, theirs.curve.mean, atol=1e-7)


def test_nor_does_it_for_a_wide_ridge(monkeypatch):
    sample = simulate(Design(target_rows=2_001, sources=0, features=510), 0)
    structure = StructureSpec("elastic_net", l1_ratio=0.01)
    found = fit(sample.target, structure=structure)
    monkeypatch.setattr(folds, "TALL", NEVER)
    assert_same(found, fit(sample.target, structure=structure), 1e-7)


@pytest.mark.parametrize("kind", STRUCTURES)
def test_single_precision_alone_gives_the_same_model(kind, monkeypatch):
    expected = fit(SAMPLE.target, SAMPLE.sources, method="pooled_l2e", structure=structure_of(kind))
    monkeypatch.setattr(design, "_LARGE", 0)
    found = fit(SAMPLE.target, SAMPLE.sources, method="pooled_l2e", structure=structure_of(kind))
    assert_same(found, expected, 1e-5)


def test_a_fit_without_noise_gets_its_digits_back(monkeypatch):
    monkeypatch.setattr(design, "_LARGE", 0)
    x, beta = SAMPLE.sources[0].x + 1000, np.r_[np.pi, -np.e, np.zeros(13)]
    found = fit(Cohort("target", x, x @ beta)).coefficients
    np.testing.assert_allclose(found, beta, rtol=1e-11, atol=0)


def test_a_tight_tolerance_keeps_every_digit(monkeypatch):
    options = Options(tol=1e-12)
    expected = fit(SAMPLE.sources[0], options=options)
    monkeypatch.setattr(design, "_LARGE", 0)
    assert (
        fit(SAMPLE.sources[0], options=options).coefficients.tolist()
        == expected.coefficients.tolist()
    )


def test_a_large_fit_needs_less_memory_than_its_matrix_again():
    (cohort,) = simulate(Design(source_rows=52_000, sources=1), 0).sources
    cohort = replace(cohort, x=np.asfortranarray(cohort.x))
    fit(SAMPLE.target)
    tracemalloc.start()
    try:
        fit(cohort)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert cohort.x.nbytes / 2 < peak < cohort.x.nbytes
