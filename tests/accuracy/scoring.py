"""The scoring scripts that come with the real tables, run on an estimator in this process."""

import runpy
from types import SimpleNamespace

import numpy as np
import pandas as pd

from tests.reference import shared_file
from transl2e import TransL2EClassifier, TransL2ERegressor, TransL2ESurvival


def script(folder):
    return SimpleNamespace(**runpy.run_path(str(shared_file(f"{folder}/score.py"))))


def predictions(kind, train, new, **parameters):
    x = train.drop(columns="y")
    text = {name: "text" for name in x if x[name].dtype.kind not in "fiub"}
    text.pop(parameters.get("time"), None)
    parameters |= {"cohort": "cohort", "column_types": text, "options": {"validate": False}}
    parameters = {name: value for name, value in parameters.items() if value is not None}
    if kind == "survival":
        times, y = parameters.pop("times"), train[["y"]].assign(event=x.pop("event") == 1)
        return TransL2ESurvival(**parameters).fit(x, y).predict_survival(new, times)
    if levels := parameters.pop("levels", None):
        parameters |= {"family": kind, "levels": levels} if kind == "ordinal" else {}
        model = TransL2EClassifier(**parameters).fit(x, train.y)
        return pd.DataFrame(model.predict_proba(new), columns=model.classes_)[levels]
    if kind == "binary":
        return TransL2EClassifier(**parameters).fit(x, train.y).predict_proba(new)[:, 1]
    family = "poisson" if kind == "count" else "gaussian"
    return TransL2ERegressor(family=family, **parameters).fit(x, train.y).predict(new)


def one_target(name, kind, *, spoil=False):
    """`auto`'s loss over pooled ridge's, as the geometric mean over the table's targets."""

    def predict(target, train, new):
        return predictions(kind, train, new, target=target)

    folder = shared_file("tables")
    ours = script("tables").measure(predict, folder, kind, spoil, [name])
    peers = pd.read_csv(folder / "peers.csv", dtype={"target": str}, keep_default_na=False)
    ridge = peers.set_index(["table", "target"]).pooled_ridge[ours.index]
    return float(np.exp(np.log(ours / ridge).mean()))


def every_cohort(name):
    """The loss over pooled ridge's in the cohorts that were seen, and then in any that were not."""
    scorer = script("cohorts")
    (case,) = scorer.splits(only=[name])
    given = {name: case.about.get(name) for name in ("exposure", "levels", "time")}
    given["times"] = case.times if case.kind == "survival" else None
    found = predictions(case.kind, case.train, case.new, **given)
    ours = scorer.measure(case, found)
    peers = pd.read_csv(shared_file("cohorts/peers.csv"), index_col=["table", "cohorts"])
    return (ours / peers.pooled_ridge[ours.index]).tolist()
