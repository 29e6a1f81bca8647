"""A yes/no response as 1 and 0, however its two classes were written."""

from collections.abc import Sequence

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.core.names import Levels, Value, fold, natural_key, quote, quote_all, spell
from transl2e.core.notices import Notice
from transl2e.core.problems import Invalid
from transl2e.tables.cells.lexicon import MISSING_WORDS
from transl2e.tables.table import Part
from transl2e.tables.variables import Cohorts, Variable


def read_classes(
    parts: Sequence[Part], name: str, positive: Value | None
) -> tuple[list[Floats], str, str | None, list[Notice]]:
    """Each part's responses, with NaN for a missing one, and the positive and negative class."""
    cohorts = Cohorts(parts)
    classes, codes = _classes(cohorts.variable(name))
    if len(classes) > 2:
        raise Invalid(
            "invalid_response",
            f"The family binomial needs two classes, and {quote(name)} has {len(classes):,}: "
            f"{quote_all(classes)}. Recode it as a yes or a no, or choose another family.",
        )
    wanted: Value = True if positive is None else positive
    yes = Levels(classes).match(wanted)
    others = [each for each in classes if each != yes]
    # Rows that are all 0, or all "survived" where "died" is asked for, have had no event yet.
    if yes is None and others and (others[1:] or (positive is None and not _is_no(others[0]))):
        fault = (
            "Say with `positive`" if positive is None else f"{quote(spell(wanted))} is neither. Say"
        )
        raise Invalid(
            "invalid_positive",
            f"The response {quote(name)} has {quote_all(classes)}. {fault} which one's probability "
            "to predict.",
        )
    notices = []
    if positive is None and yes is not None and others and not _is_no(others[0]):
        message = f"The model predicts the probability of {quote(yes)}, and not of "
        notices = [Notice("response_family", f"{message}{quote(others[0])}. `positive` sets that.")]
    y = np.array([*(float(each == yes) for each in classes), np.nan])[codes]
    named = yes or spell(1.0 if positive is None else positive)
    return [y[span] for span in cohorts.spans], named, next(iter(others), None), notices


def count_classes(variable: Variable) -> int:
    return len(_classes(variable, checked=False)[0])


def _is_no(name: str) -> bool:
    return Levels([name]).match(False) is not None


def _classes(variable: Variable, *, checked: bool = True) -> tuple[list[str], Ints]:
    """The classes, and each row's place among them or -1. `Yes`, `YES` and `1` are one."""
    spellings, codes = variable.levels()
    if variable.type != "text":
        # Refuses a stray word, and knows the upload's own marks for a missing cell.
        codes = np.where(~np.isfinite(variable.numbers(checked=checked)), -1, codes)
    present = [spellings[i] for i in np.unique(codes[codes >= 0]).tolist()]
    if len(set(map(fold, present))) > 2:
        present = [each for each in present if each.lower() not in MISSING_WORDS]
    classes: list[str] = []
    places = {}
    for spelling in sorted(present, key=natural_key):
        # Only the first few are compared, since more than two are refused anyway.
        same = Levels(classes[:3]).match(spelling)
        places[spelling] = len(classes) if same is None else classes.index(same)
        classes += [spelling] * (same is None)
    return classes, np.array([*(places.get(each, -1) for each in spellings), -1])[codes]
