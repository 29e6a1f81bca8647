"""A yes/no response or an event as 1 and 0, however its two classes were written."""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.core.names import Levels, Value, fold, natural_key, quote, quote_all, spell
from transl2e.core.notices import Notice
from transl2e.core.problems import Invalid
from transl2e.tables.cells.lexicon import MISSING_WORDS
from transl2e.tables.places import aside, where
from transl2e.tables.table import Part
from transl2e.tables.variables import Cohorts, Variable

_MOST_COMPARED, _FEW_GAPS = 300, 0.05


def read_classes(
    parts: Sequence[Part], name: str, positive: Value | None, advice: Callable[[], str]
) -> tuple[list[Floats], str, str | None, list[Notice]]:
    """Each part's responses, with NaN for a missing one, and the positive and negative class."""
    cohorts = Cohorts(parts)
    classes, codes = distinct(cohorts.variable(name))
    if len(classes) > 2:
        raise Invalid(
            "invalid_response",
            f"The family binomial needs two classes, and {quote(name)} has {len(classes):,}: "
            f"{quote_all(classes)}. Recode it as a yes or a no, or choose another "
            f"family.{advice()}",
        )
    notices = []
    if _is_ticked(classes, codes) and (positive is None or Levels(classes).match(positive)):
        message = (
            f"Every {quote(name)} is {quote(classes[0])} or empty, so an empty one counts as no."
        )
        notices, positive = [Notice("empty_is_no", message)], classes[0]
        classes, codes = [*classes, "empty"], np.abs(codes)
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
    if positive is None and yes is not None and others and not _is_no(others[0]):
        message = f"The model predicts the probability of {quote(yes)}, and not of "
        notices = [Notice("response_family", f"{message}{quote(others[0])}. `positive` sets that.")]
    y = np.array([*(float(each == yes) for each in classes), np.nan])[codes]
    named = yes or spell(1.0 if positive is None else positive)
    return [y[span] for span in cohorts.spans], named, next(iter(others), None), notices


def count_classes(variable: Variable) -> int:
    classes, codes = distinct(variable, checked=False)
    return len(classes) + _is_ticked(classes, codes)


def _is_ticked(classes: list[str], codes: Ints) -> bool:
    """One mark, such as x, among empty cells."""
    return len(classes) == 1 and not _is_no(classes[0]) and bool((codes < 0).any())


def _is_no(name: str) -> bool:
    return Levels([name]).match(False) is not None


def distinct(
    variable: Variable, *, checked: bool = True, keep: Collection[str] = ()
) -> tuple[list[str], Ints]:
    """The classes, and each row's place among them or -1. `Yes`, `YES` and `1` are one.

    Among more than two, a word such as NA is a gap, unless it is one to `keep`."""
    spellings, codes = variable.levels()
    if variable.type != "text":
        # Refuses a stray word, and knows the upload's own marks for a missing cell.
        codes = np.where(~np.isfinite(variable.numbers(checked=checked)), -1, codes)
    present = [spellings[i] for i in np.unique(codes[codes >= 0]).tolist()]
    if len(set(map(fold, present))) > 2:
        gaps = MISSING_WORDS - {"none", *map(str.lower, keep)}
        present = [each for each in present if each.lower() not in gaps]
    classes: list[str] = []
    places = {}
    for spelling in sorted(present, key=natural_key):
        # Very many are refused anyway, so they need not be compared.
        compared = len(present) <= _MOST_COMPARED and spelling not in keep
        same = Levels(classes).match(spelling) if compared else None
        places[spelling] = len(classes) if same is None else classes.index(same)
        classes += [spelling] * (same is None)
    return classes, np.array([*(places.get(each, -1) for each in spellings), -1])[codes]


def row_of(parts: Sequence[Part], position: int) -> tuple[Part, int]:
    """For a position among all the parts' rows in turn."""
    ends = np.cumsum([*map(len, parts)])
    k = int(ends.searchsorted(position, side="right"))
    return parts[k], int(parts[k].rows[position - ends[k]])


def read_events(parts: Sequence[Part], name: str, positive: Value | None) -> list[Floats]:
    """Each part's, as 1 and 0 or NaN. Only a yes and a no need no `positive`."""
    cohorts = Cohorts(parts)
    classes, codes = distinct(cohorts.variable(name))
    if len(classes) > 2:
        counts = np.bincount(codes[codes >= 0]) + len(codes) * np.array([*map(_is_plain, classes)])
        stray = np.isin(codes, np.argsort(-counts, kind="stable")[2:])
        part, row = row_of(parts, int(stray.argmax()))
        raise Invalid(
            "invalid_event",
            f"Column {quote(name)} of {part.table.label} has "
            f"{quote(classes[codes[stray.argmax()]])} "
            f"in {where(part.table, row)}, and an event is a yes or a no: the column has "
            f"{quote_all(classes)}. Correct the cell, or recode it as one event against the rest."
            f"{aside(part.table, row)}",
        )
    if _is_ticked(classes, codes) and (codes < 0).mean() > _FEW_GAPS:
        raise Invalid(
            "invalid_event",
            f"Every {quote(name)} is {quote(classes[0])} or empty. If an empty one means that no "
            "event was seen, fill in a no, since rows with none would be dropped.",
        )
    yes = Levels(classes).match(True if positive is None else positive)
    # A column of censoring may be coded either way round.
    plain = all(map(_is_plain, classes)) and "cens" not in name.lower()
    unclear = not plain if positive is None else yes is None
    if unclear and classes:
        asked = "" if positive is None else f"{quote(spell(positive))} is not there. "
        usual = " In R's tables it is usually 2." * (classes == ["1", "2"])
        raise Invalid(
            "invalid_positive",
            f"The event {quote(name)} has {quote_all(classes)}. {asked}Say with `positive` which "
            f"one means that the event was seen.{usual}",
        )
    found = np.array([*(float(each == yes) for each in classes), np.nan])[codes]
    return [found[span] for span in cohorts.spans]


def _is_plain(name: str) -> bool:
    return any(Levels([name]).match(each) is not None for each in (False, True))
