"""A table of four clinics for each of the newer families, and the fields that fit it."""

import numpy as np
import pandas as pd

from app.studies.outcomes import simulate
from transl2e import TransL2EClassifier, TransL2ERegressor, TransL2ESurvival

GRADES = ["None", "Mild", "Moderate", "Severe", "Critical"]
CLASSES = ["bus", "car", "<b>bike</b>", "=walk"]
FIELDS = {
    "survival": {"event": "dead"},
    "ordinal": {"levels": GRADES},
    "multinomial": {},
    "tweedie": {"exposure": "years"},
    "proportion": {"trials": "tries"},
}


def table(family, seed=0, rows=80, cohorts=4, wrong=0.0, **options):
    frames = []
    for each in simulate(family, seed, rows=rows, cohorts=cohorts, **options).spoiled(wrong, seed):
        frame = pd.DataFrame(each.x.round(4), columns=[*"abcde"]).assign(site=each.name, y=each.y)
        if family == "survival":
            frame["dead"] = each.event.astype(int)
        elif family == "proportion":
            frame = frame.assign(y=(each.y * each.weights).round(), tries=each.weights)
        elif family == "tweedie":
            years = np.resize([0.5, 1, 2], rows)
            frame = frame.assign(y=(each.y * years).round(2), years=years)
        else:
            frame["y"] = np.array(GRADES if family == "ordinal" else CLASSES)[each.y.astype(int)]
        frames.append(frame)
    return pd.concat(frames, ignore_index=True)


def estimator(family, rows, **parameters):
    """Fitted, for every cohort unless a `target` is given."""
    x, parameters = rows.drop(columns="y"), {"cohort": "site"} | parameters
    if family == "survival":
        y = np.rec.fromarrays([rows.dead == 1, rows.y], names=["dead", "y"])
        return TransL2ESurvival(**parameters).fit(x.drop(columns="dead"), y)
    kind = TransL2EClassifier if family in ("ordinal", "multinomial") else TransL2ERegressor
    return kind(**{"family": family} | FIELDS[family] | parameters).fit(x, rows.y)
