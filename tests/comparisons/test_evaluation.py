"""The evaluation itself, on tables in memory."""

import numpy as np
import pytest

from app.comparisons import evaluation
from app.comparisons.scores import score, standard_error
from tests.fitting import by_site, sites
from transl2e.design.cohorts import resolve_cohorts
from transl2e.engine.spec import FitError
from transl2e.models import running
from transl2e.schemas.comparisons import ComparisonRequest
from transl2e.tables.reader import read_table


def evaluate(frame, **fields):
    request = ComparisonRequest(**by_site("table", **{"splits": 1, **fields}))
    table = read_table(frame.to_csv(index=False).encode()).table
    cohorts = resolve_cohorts(request, lambda _: table, max_sources=10)
    return evaluation.evaluate(cohorts, request, request)


def test_nothing_is_learned_from_held_out_rows(monkeypatch):
    seen, fit = [], running.fit

    def spy(target, sources, **settings):
        cohorts = [(each.x.tolist(), each.y.tolist()) for each in (target, *sources)]
        seen.append((cohorts, settings["structure"]))
        return fit(target, sources, **settings)

    monkeypatch.setattr(running, "fit", spy)
    table = sites().assign(colour=["red", "green"] * 60, rare=0.0)
    table.loc[::7, "x2"] = None
    fields = {"methods": ["trans_l2e"], "structure": {"kind": "isotonic", "along": "x1"}}
    evaluate(table, **fields)
    trained_on = [y for _, responses in seen[0][0] for y in responses]
    held_out = ~table.y.isin(trained_on)
    assert table.site[held_out].tolist() == ["north"] * 8
    # Each would show: in the knots, a median, the levels, the choice of features and the fit.
    table.loc[held_out, ["x1", "x2", "colour", "rare", "y"]] = [50.0, 50.0, "mauve", 1.0, -9.0]
    evaluate(table, **fields)
    assert seen[1] == seen[0]


def test_a_method_that_fails_is_left_out_with_its_reason(monkeypatch):
    fit = running.fit

    def failing(*cohorts, method, **settings):
        if method == "pooled_l2e":
            raise FitError("No luck.")
        return fit(*cohorts, method=method, **settings)

    monkeypatch.setattr(running, "fit", failing)
    scores = score(evaluate(sites(), methods=["pooled_l2e", "target_l2e"]))
    assert [each.method for each in scores.methods] == ["target_l2e"]
    assert "No luck" in scores.notices[0].message
    with pytest.raises(FitError, match="No luck"):
        score(evaluate(sites(), methods=["pooled_l2e"]))


@pytest.mark.parametrize("splits", [5, 20, 100])
def test_standard_errors_match_the_spread_over_fresh_samples(splits):
    rng = np.random.default_rng(0)
    means, claimed = [], []
    for y in rng.standard_normal((400, 50)):
        shuffled = rng.permuted(np.tile(y, (splits, 1)), axis=1)
        losses = (shuffled[:, :10] - shuffled[:, 10:].mean(axis=1, keepdims=True)) ** 2
        means.append(losses.mean())
        claimed.append(standard_error(losses, 50))
    assert np.mean(claimed) == pytest.approx(np.std(means), rel=0.2)


def test_each_method_is_given_the_columns_that_a_fit_would_give_it():
    table = sites()
    table.loc[table.site != "north", "x1"] = None
    scores = score(evaluate(table, methods=["trans_l2e", "auto"], per_source=True))
    losses = {each.method: each.mse for each in scores.methods}
    assert losses["auto"] < 0.1 < 1 < losses["trans_l2e"]
    said = {each.code: each.message for each in scores.notices}
    assert said["partial_column"].startswith("For auto: ")
    assert said["mostly_missing_column"].startswith("For all but auto: ")


def test_a_held_out_code_does_not_decide_the_comparison():
    table = sites()
    table.loc[5, "x1"] = 999
    found = evaluate(table, methods=["pooled_l2e"], splits=12)
    assert any(table.y[5] in trial.response.y for trial in found.trials)
    scores = score(found)
    assert scores.methods[0].mse < 1
    assert "'x1' has 999 in row 5" in scores.notices[0].message
