"""A model of every cohort, as one of them sees it: the sections of a model for that target."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import cache
from typing import Any

import numpy as np

from transl2e.core.names import quote, quote_all
from transl2e.core.problems import Invalid
from transl2e.engine.families import FAMILIES
from transl2e.engine.intervals import normal_reach
from transl2e.engine.population import UNSEEN, Borrowing
from transl2e.models.classes import sums_of
from transl2e.models.details import named_terms
from transl2e.models.packing import Sections
from transl2e.models.prediction.roster import Finder, Roster
from transl2e.models.prediction.stored import StoredModel
from transl2e.schemas.models import CohortSummary

Items = list[dict[str, Any]]
"""The `Facts` of each cohort, as they are stored."""


def roster_of(sections: Sections, whole: StoredModel | None = None) -> Roster:
    whole = whole or StoredModel.from_json(sections["predictor"])
    return Roster.from_json(sections["departures"], whole)


def borrowing_of(items: Items) -> Borrowing:
    return Borrowing(*(np.array([each[f.name] for each in items]) for f in fields(Borrowing)))


def cohorts_of(
    sections: Sections, level: float = 0.95, page: slice = slice(None)
) -> tuple[list[CohortSummary], int]:
    """With how many there are. A model for one target knows little of its sources."""
    selection, z = sections["selection"], normal_reach(level)
    if "cohorts" in sections:
        facts = {each["name"]: each for each in sections["cohorts"]["items"]}
        counts = [each for each in selection["sources"] if each["name"] in facts]
    else:
        target, counts = selection["target"], [selection["target"], *selection["sources"]]
        own = target.get("contribution")
        quality = sections["quality"] if "quality" in sections else None  # noqa: SIM401
        facts = {target["name"]: {"borrowed": None if own is None else 1 - own, "quality": quality}}
    found = []
    for count in counts[page]:
        known = dict.fromkeys(CohortSummary.model_fields) | facts.get(count["name"], {})
        if known["level"] is not None:
            reach = z * known["level_se"]
            known |= {"lower": known["level"] - reach, "upper": known["level"] + reach}
        losses = {name: (known.get("quality") or {}).get(name) for name in ("loss", "loss_alone")}
        found.append(CohortSummary.model_validate(known | count | losses, extra="ignore"))
    return found, len(counts)


def seen_from(sections: Sections, name: str | None) -> Sections:
    """With no name, they are the sections as they stand."""
    if name is None:
        return sections
    if "cohorts" not in sections:
        if name == sections["selection"]["target"]["name"]:
            return sections
        raise Invalid(
            "unknown_cohort",
            f"This model is for one target, so it cannot be read as {quote(name)}. For a model of "
            "every cohort, fit with `cohorts`.",
        )
    items: Items = sections["cohorts"]["items"]
    names = [each["name"] for each in items]
    if (k := Finder(names).find(name)) == UNSEEN:
        raise Invalid(
            "unknown_cohort", f"The model has no cohort {quote(name)}. It has {quote_all(names)}."
        )
    model = cache(lambda: roster_of(sections).model(k))
    derived: dict[str, Callable[[], Any]] = {
        "predictor": lambda: model().to_json(),
        "details": lambda: _details(sections["details"], model(), items[k]),
        "selection": lambda: _selection(sections["selection"]["sources"], items, k),
        "diagnostics": lambda: _diagnostics(sections, names[k]),
        "effects": lambda: items[k]["evidence"],
    }
    derived |= {"quality": lambda: items[k]["quality"]} if items[k]["quality"] else {}
    derived |= {"plan": lambda: sections["plan"]} if "plan" in sections else {}
    if "classes" in sections:
        derived["classes"] = lambda: {"items": [_terms(each, k) for each in sums_of(sections)[1:]]}
    return replace(sections, spans={}, derived=derived)


def _terms(sections: Sections, k: int) -> dict[str, Any]:
    evidence = sections["cohorts"]["items"][k]["evidence"]
    return {"predictor": roster_of(sections).model(k).to_json(), "effects": evidence}


def _details(whole: dict[str, Any], model: StoredModel, facts: dict[str, Any]) -> dict[str, Any]:
    terms = named_terms(model.encoding, model, whole["along"] and whole["along"]["column"])
    own = {"intercept": float(model.intercept), "precision": facts["precision"]}
    own |= FAMILIES[model.family].described(model.baseline) if model.baseline else {}
    return whole | terms | own | {"steps": []}


def _selection(cohorts: Items, items: Items, k: int) -> dict[str, Any]:
    shares, trust, used = (each.tolist() for each in borrowing_of(items).of(k))
    places, found = {each["name"]: j for j, each in enumerate(items)}, {}
    for each in cohorts:
        found[each["name"]] = each
        if (j := places.get(each["name"])) is not None:
            count = (each["n_rows"] - (each["n_outliers"] or 0)) * used[j]
            each |= {"contribution": shares[j], "trust": trust[j], "n_selected": count}
            each |= {"proportion": count / each["n_rows"], "transferable": count > 0}
    return {"target": found.pop(items[k]["name"]), "sources": [*found.values()]}


def _diagnostics(sections: Sections, name: str) -> dict[str, Any]:
    counts = {each["name"]: each["n_rows"] for each in sections["selection"]["sources"]}
    start = sum([*counts.values()][: [*counts].index(name)])
    return {
        key: each[start : start + counts[name]] if isinstance(each, list) else each
        for key, each in sections["diagnostics"].items()
        if key != "measures"
    }
