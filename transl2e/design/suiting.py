"""Which family a column looks like. Warnings, errors and the page's suggestion all ask here."""

import re
from collections.abc import Sequence

import numpy as np

from transl2e.core.names import fold, name_words, quote
from transl2e.core.notices import Notice
from transl2e.design.classes import count_classes, distinct
from transl2e.engine.families import FAMILIES
from transl2e.engine.families.base import Categorical, Family
from transl2e.engine.registry import GAUSSIAN
from transl2e.tables.table import Part
from transl2e.tables.variables import Cohorts

_FEWEST_TO_TELL = 10
_TIME = re.compile(
    r"(.* )?(time|futime|survtime|survival|surv|follow ?up|duration|tenure|os|pfs|dfs|rfs)( .*)?"
    r"|(days|weeks|months|years)( (to|until) .*)?"
)
_EVENT = re.compile(
    r"(.* )?(event|fustat|dead|death|died|churn|churned|cens|censor|censored)( .*)?"
    r"|((os|pfs|dfs|rfs|vital) )?status"
)
_SCALES = (
    "none no absent minimal mild moderate marked severe critical",
    "none very_low low medium mid moderate high very_high",
    "very_poor very_bad poor bad fair average good very_good excellent",
    "never rarely seldom occasionally sometimes often usually always",
    "strongly_disagree disagree somewhat_disagree neutral somewhat_agree agree strongly_agree",
    "very_dissatisfied dissatisfied neutral satisfied very_satisfied",
    "small medium large",
    "worse same unchanged better improved",
    "0 i ii iii iv v",
)
"""Words whose order is plain, the lowest first."""


def plain_order(names: Sequence[str]) -> list[str] | None:
    words = [fold(each).replace(" ", "_") for each in names]
    for scale in map(str.split, _SCALES):
        if set(words) <= set(scale):
            return sorted(names, key=lambda each: scale.index(words[names.index(each)]))
    return None


def event_column(parts: Sequence[Part], name: str) -> str | None:
    """If the column is named as a time is, one beside it that looks like its event."""
    if not _TIME.fullmatch(name_words(name)):
        return None
    named = (c.name for c in parts[0].table.columns if _EVENT.fullmatch(name_words(c.name)))
    return next(
        (n for n in named if n != name and count_classes(Cohorts(parts).variable(n)) == 2), None
    )


def suited(parts: Sequence[Part], name: str) -> tuple[Family, str]:
    """The family, and why, which is empty for a plain quantity."""
    variable, plain = Cohorts(parts).variable(name), (FAMILIES[GAUSSIAN], "")
    two = next(each for each in FAMILIES.values() if each.classes), "has only two values"
    if variable.type != "number":
        if (count := count_classes(variable)) == 2 or variable.type != "text":
            return two if count == 2 else plain
        ordered = plain_order(distinct(variable, checked=False)[0]) is not None
        for each in FAMILIES.values():
            if isinstance(each, Categorical) and each.ordered == ordered and 2 < count <= each.most:
                return each, f"has {count} {'grades' if ordered else 'classes'}"
        return plain
    y = variable.numbers(checked=False)
    if np.isnan(y).any() and (y[~np.isnan(y)] == 1).all() and count_classes(variable) == 2:
        return two
    y = y[np.isfinite(y)]
    if len(y) < _FEWEST_TO_TELL or y.min() == y.max():
        return plain
    if y.min() >= 0 and (event := event_column(parts, name)):
        timed = next(each for each in FAMILIES.values() if "event" in each.fields)
        return timed, f"looks like a time to the event in {quote(event)}"
    return next(((f, why) for f in FAMILIES.values() if (why := f.resemblance(y))), plain)


def advice(parts: Sequence[Part], name: str, tried: Family) -> str:
    """A sentence to end an error with, if another family suits."""
    family, why = suited(parts, name)
    if family.name == tried.name or (
        family.linear and Cohorts(parts).variable(name).type != "number"
    ):
        return ""
    return (
        f" It {why or 'looks like a quantity'}, so use the family {family.name} with the "
        f"method auto."
    )


def quantity_warnings(parts: Sequence[Part], name: str) -> list[Notice]:
    """For a column that is fitted as a plain quantity."""
    family, why = suited(parts, name)
    if not why or len(Cohorts(parts).variable(name).numbers(checked=False)) < _FEWEST_TO_TELL:
        return []
    message = (
        f"The response {quote(name)} {why}. {family.wording.as_a_quantity} Use the family "
        f"{family.name} with the method auto."
    )
    return [Notice("response_family", message)]
