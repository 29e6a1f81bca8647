"""The share of borrowing's gain that is kept when the sources send summaries in place of rows.

`python -m tests.accuracy.summaries` prints it for every real table.
"""

import sys
import warnings

import numpy as np

from tests.accuracy.scoring import script
from tests.accuracy.test_tables import ONE_TARGET
from tests.reference import shared_file
from transl2e import InvalidInput, TransL2EClassifier, TransL2ERegressor, summarise

SITES, REPEATS = 8, 4
LEAST_GAIN = 0.02
"""A share of less is noise."""
FURTHER = dict.fromkeys(
    ("diamond_price", "gss_income", "rodent_weight", "corn_nitrogen"), "continuous"
)
FURTHER |= dict.fromkeys(("police_search", "rain_tomorrow"), "binary")


def merged(train, target):
    """Each source, the largest first, joins the site that has the fewest rows so far."""
    sizes, sites = np.zeros(SITES), {target: target}
    for name, count in train.cohort[train.cohort != target].value_counts().items():
        sites[name] = f"site {sizes.argmin()}"
        sizes[sizes.argmin()] += count
    return train.assign(cohort=train.cohort.map(sites))


def fitted(kind, rows, target, **summaries):
    x = rows.drop(columns="y")
    text = {name: "text" for name in x if x[name].dtype.kind not in "fiub"}
    given = {"column_types": text, "options": {"validate": False}}
    given |= {"family": "poisson"} if kind == "count" else {}
    model = (TransL2EClassifier if kind == "binary" else TransL2ERegressor)(
        "cohort", target, **given
    )
    return model.fit(x, rows.y, **summaries)


def next_round(kind, model, train, target):
    plan, sent = model.plan(), []
    for name, rows in train[train.cohort != target].groupby("cohort"):
        try:
            sent.append(summarise(plan, rows.drop(columns="cohort"), name=name))
        except InvalidInput as error:
            if error.code != "too_small_to_summarise":
                raise
    return fitted(kind, train[train.cohort == target], target, plan=plan, summaries=sent)


def models(kind, train, target):
    """Alone, with rows, and with summaries: one round of them for a quantity, and else two."""
    alone = model = fitted(kind, train[train.cohort == target], target)
    for _ in range(1 if kind == "continuous" else 2):
        model = next_round(kind, model, train, target)
    return alone, fitted(kind, train, target), model


def losses(folder, name, kind, repeats=REPEATS):
    """(splits, `models`), each over the loss alone."""
    scorer, found = script("tables"), []
    scorer.splits.__globals__["REPEATS"] = repeats
    for target, train, test in scorer.splits(scorer.load(shared_file(folder), name)):
        train, new = (each.astype({"cohort": str}) for each in (train, test))
        each = [
            model.predict_proba(new)[:, 1] if kind == "binary" else model.predict(new)
            for model in models(kind, merged(train, target), target)
        ]
        found.append([scorer.loss(kind, test.y, predicted) for predicted in each])
    return np.divide(found, np.array(found)[:, :1])


def kept(alone, rows, summaries):
    return (alone - summaries) / (alone - rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tables = {name: ("tables", kind) for name, (kind, _) in ONE_TARGET.items()}
    tables |= {name: ("cohorts", kind) for name, kind in FURTHER.items()}
    shares = []
    for name in sys.argv[1:] or tables:
        means = losses(tables[name][0], name, tables[name][1]).mean(axis=0)
        shares += [kept(*means)] * bool(means[1] < 1 - LEAST_GAIN)
        print(name, *(f"{each:.3f}" for each in (*means[1:], kept(*means))), flush=True)
    print(f"median of the {len(shares)} with a gain: {np.median(shares):.2f}")
