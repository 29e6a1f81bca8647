"""What is lost when sources send summaries in place of their rows."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from tests.accuracy.summaries import kept
from tests.summaries.hospitals import ROLES, fitted, hospital, summarised

pytestmark = pytest.mark.filterwarnings("ignore::transl2e.ModelWarning")


def site(family, n, seed, *, sign=1, dirt=0.08):
    """With a curve, and each row's true η."""
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(rng.standard_normal((n, 5)), columns=[*"abcde"])
    eta = sign * (0.6 * x.a + np.tanh(2 * x.b) + 0.6 * (x.c.abs() - 0.8) + 0.3 * x.d)
    wrong = rng.random(n) < dirt
    if family == "gaussian":
        return x.assign(y=eta + rng.normal(0, 0.7, n) + 12 * wrong), eta
    if family == "binomial":
        return x.assign(y=1 * ((rng.random(n) < expit(2 * eta)) ^ wrong)), 2 * eta
    if family == "poisson":
        return x.assign(y=rng.poisson(np.exp(eta)) + 60 * wrong, years=1), eta
    end, left = rng.exponential(np.exp(-eta)), rng.uniform(1, 5, n)
    return x.assign(y=np.minimum(end, left) * np.where(wrong, 30, 1), died=end < left), eta


def with_summaries(model, lead, sources, **roles):
    plan = model.plan()
    sent = [summarised(plan, rows, name) for name, rows in sources.items()]
    return fitted(lead, plan=plan, summaries=sent, **roles)


def with_rows(lead, sources, **roles):
    every = pd.concat([rows.assign(site=name) for name, rows in {"lead": lead, **sources}.items()])
    return fitted(every, cohort="site", target="lead", **roles)


@pytest.mark.parametrize("family", ROLES)
def test_summaries_keep_nine_tenths_of_the_gain(family):
    losses, roles = np.zeros(3), ROLES[family]
    new, eta = site(family, 1000, 99)
    for seed in range(3):
        lead = site(family, 60, [seed, 9])[0]
        sources = {
            f"s{k}": site(family, 400, [seed, k], sign=1 - 2 * (k == 0))[0] for k in range(4)
        }
        alone = model = fitted(lead, **roles)
        for _ in range(1 if family == "gaussian" else 2):
            model = with_summaries(model, lead, sources, **roles)
        for k, each in enumerate([alone, with_rows(lead, sources, **roles), model]):
            parts = each.explain(new.assign(site="lead") if k == 1 else new)[1]
            losses[k] += np.var(parts.to_numpy().sum(axis=1) - eta)
    assert kept(*losses) >= 0.9


def test_clean_rows_and_a_line_give_the_rows_result():
    lead, line = hospital(60, 0), {"options": {"validate": False, "curves": False}}
    sources = {f"s{k}": hospital(300, k) for k in range(1, 4)}
    ours = with_summaries(fitted(lead, **line), lead, sources, **line)
    theirs = with_rows(lead, sources, **line)
    assert ours.predict(lead) == pytest.approx(theirs.predict(lead.assign(site="lead")), abs=0.01)


def test_a_column_that_only_the_sources_vary_is_allowed_for():
    def treated(n, seed):
        rows = hospital(n, seed)
        drug = 50 * (rows.age + np.random.default_rng(seed).uniform(-10, 10, n) > 62) * bool(seed)
        return rows.assign(drug=drug, y=rows.y + 0.04 * drug)

    lead, sources = treated(30, 0), {f"s{k}": treated(400, k) for k in range(1, 4)}
    model, older = with_summaries(fitted(lead), lead, sources), lead.assign(age=lead.age + 5)
    assert np.mean(model.predict(older) - model.predict(lead)) == pytest.approx(0.25, abs=0.06)


def test_a_summary_whose_answers_are_reversed_is_named_and_left_out():
    lead, roles = hospital(80, 0, "binomial"), ROLES["binomial"]
    sources = {f"s{k}": hospital(300, k, "binomial") for k in range(1, 4)}
    sources["s2"]["y"] = sources["s2"].y.map({"yes": "no", "no": "yes"})
    model = with_summaries(fitted(lead, **roles), lead, sources, **roles)
    (warning,) = (each for each in model.model_.warnings if each.code == "reversed_source")
    assert "'s2'" in warning.message
    assert model.selection().sources[1].contribution < 0.001
