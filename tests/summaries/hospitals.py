"""Hospitals that may not share their rows, and the steps from a plan to a summary."""

import json
import warnings

import numpy as np
import pandas as pd

import transl2e
from transl2e.portable.document import checksum

ROLES = {
    "gaussian": {},
    "binomial": {"family": "binomial"},
    "poisson": {"family": "poisson", "exposure": "years"},
    "survival": {"family": "survival", "event": "died"},
}


def hospital(n, seed, family="gaussian", site=None):
    rng = np.random.default_rng(seed)
    age, dose = rng.normal(60, 10, n).round(1), rng.uniform(0, 8, n).round(2)
    ward, smoker = rng.choice(["east", "north", "west"], n), rng.integers(0, 2, n)
    eta = 0.05 * (age - 60) - 0.2 * (dose - 4) + 0.5 * (ward == "west") + 0.4 * smoker
    table = pd.DataFrame({"age": age, "dose": dose, "ward": ward, "smoker": smoker})
    if family == "gaussian":
        table["y"] = (10 + eta + 0.5 * rng.standard_normal(n)).round(3)
    elif family == "binomial":
        table["y"] = np.where(rng.random(n) < 1 / (1 + np.exp(0.4 - 1.5 * eta)), "yes", "no")
    elif family == "poisson":
        table["years"] = rng.uniform(1, 3, n).round(2)
        table["y"] = rng.poisson(table["years"] * np.exp(eta))
    else:
        end, left = rng.exponential(100 * np.exp(-eta)), rng.uniform(50, 250, n)
        table["y"], table["died"] = np.minimum(end, left).round(1) + 0.1, end < left
    return table if site is None else table.assign(site=site)


def quietly(call, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", transl2e.ModelWarning)
        return call(*arguments, **options)


def summarised(plan, table, name="b", **options):
    return quietly(transl2e.summarise, plan, table, name=name, **options)


def fitted(table, *, plan=None, summaries=(), **parameters):
    parameters = {"options": {"validate": False}, **parameters}
    x, y, kind = table.drop(columns="y"), table["y"], transl2e.TransL2ERegressor
    if event := parameters.pop("event", None):
        y, kind = (
            np.rec.fromarrays([x.pop(event), y], names=[event, "y"]),
            transl2e.TransL2ESurvival,
        )
    elif parameters.get("family") == "binomial":
        kind = transl2e.TransL2EClassifier
    if kind is not transl2e.TransL2ERegressor:
        del parameters["family"]
    return quietly(kind(**parameters).fit, x, y, plan=plan, summaries=summaries)


def forged(content, **changes):
    """The file with other values, and the digest that goes with them."""
    changed = json.loads(content) | changes
    return json.dumps(changed | {"sha256": checksum(json.dumps(changed).encode())}).encode()
