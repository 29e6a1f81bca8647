"""statsmodels' plain fit of each newer family."""

from types import SimpleNamespace

import numpy as np
import statsmodels.api as sm
from statsmodels.miscmodels.ordinal_model import OrderedModel


def plain_fit(family, x, response):
    """Its slopes and their errors, with a row for each sum, and its forecast of new rows."""
    y, design = response.y, sm.add_constant(x)
    if family.name == "survival":
        found = sm.PHReg(y, x, response.event, ties="efron").fit()
        moments, hazards, _ = found.baseline_cumulative_hazard[0]
        spent = hazards[moments.searchsorted(family.times, "right").clip(max=len(moments) - 1)]
        return _fit(
            found.params,
            found.bse,
            lambda new: np.exp(-np.outer(spent, np.exp(new @ found.params))),
        )
    if family.name == "ordinal":
        found, p = (
            OrderedModel(y, x, distr="logit").fit(method="bfgs", disp=False, maxiter=500),
            x.shape[1],
        )
        return _fit(found.params[:p], found.bse[:p], lambda new: found.predict(new).T)
    if family.name == "multinomial":
        found = sm.MNLogit(y, design).fit(disp=False)
        return _fit(
            found.params[1:].T, found.bse[1:].T, lambda new: found.predict(sm.add_constant(new)).T
        )
    kind = (
        sm.families.Tweedie(var_power=1.5) if family.name == "tweedie" else sm.families.Binomial()
    )
    found = sm.GLM(y, design, kind).fit(cov_type="HC1")
    return _fit(
        found.params[1:], found.bse[1:], lambda new: (sm.add_constant(new) @ found.params)[None]
    )


def _fit(slopes, se, forecast):
    return SimpleNamespace(slopes=np.atleast_2d(slopes), se=np.atleast_2d(se), forecast=forecast)
