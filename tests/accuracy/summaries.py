"""The share of borrowing's gain that is kept when the sources send summaries in place of rows.

`python -m tests.accuracy.summaries` prints it for every real table.
"""

import sys
import warnings
from itertools import islice

import numpy as np
import pandas as pd

from tests.accuracy.scoring import script
from tests.accuracy.test_tables import ONE_TARGET
from tests.reference import shared_file
from transl2e import InvalidInput, TransL2EClassifier, TransL2ERegressor, summarise

SITES = 8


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
    """Alone, with rows, and after each of two rounds."""
    alone = fitted(kind, train[train.cohort == target], target)
    first = next_round(kind, alone, train, target)
    return alone, fitted(kind, train, target), first, next_round(kind, first, train, target)


def losses(name, kind):
    """Those of `models`, each over the loss alone, averaged over the table's four targets."""
    scorer, found = script("tables"), []
    splits = scorer.splits(scorer.load(shared_file("tables"), name))
    for target, train, test in islice(splits, 0, None, scorer.REPEATS):
        train, new = (each.astype({"cohort": str}) for each in (train, test))
        each = [
            model.predict_proba(new)[:, 1] if kind == "binary" else model.predict(new)
            for model in models(kind, merged(train, target), target)
        ]
        found.append([scorer.loss(kind, test.y, predicted) for predicted in each])
    return np.mean(np.divide(found, np.array(found)[:, :1]), axis=0)


def kept(alone, rows, summaries):
    return (alone - summaries) / (alone - rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    shares = {}
    for name in sys.argv[1:] or ONE_TARGET:
        alone, rows, *rounds = losses(name, ONE_TARGET[name][0])
        shares[name] = [kept(alone, rows, each) for each in rounds]
        print(name, *(f"{each:.2f}" for each in (rows, *rounds, *shares[name])), flush=True)
    print("median", *pd.DataFrame(shares).median(axis=1).round(2))
