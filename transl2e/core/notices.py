"""Warnings, kept worth reading: few of a kind, and those that change the answer first."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from transl2e.core.names import quote_all


@dataclass(frozen=True)
class Notice:
    code: str
    message: str


_FIRST = (
    # The model answers another question than the one that was meant.
    "no_features",
    "constant_response",
    "response_family",
    "feature_equals_response",
    "exact_fit",
    "outlier_pattern",
    "weight_column",
    "code_column",
    "date_feature",
    "time_unused",
    "target_in_sources",
    "single_rows",
    "repeated_rows",
    "absurd_summary",
    "another_round",
    "reversed_source",
    "flipped_labels",
    "separation",
    "few_events",
    "rare_class",
    # Cells were changed, or may have been misread.
    "empty_is_no",
    "source_scale",
    "wild_values",
    "similar_levels",
)
_LAST = (
    # Rows or columns that might have helped are not used.
    "source_skipped",
    "rows_without_cohort",
    "missing_response",
    "missing_exposure",
    "missing_event",
    "missing_trials",
    "missing_time",
    "zero_weight",
    "dropped_rows",
    "missing_column",
    "mostly_missing_column",
    "partial_summary",
    # Routine.
    "collinear_columns",
    "duration_column",
    "partial_column",
    "imputed_values",
    "date_column",
    "identifier_column",
    "constant_column",
    "row_label_column",
    "unnamed_column",
    "blank_rows",
)
_RANKS = {code: rank for rank, code in enumerate(_FIRST, -len(_FIRST))} | {
    code: rank for rank, code in enumerate(_LAST, 1)
}
_MOST_LISTED = 10


def ordered(notices: Iterable[Notice]) -> list[Notice]:
    """Each once. Kinds that are not ranked here, such as a reader's guesses, go in the middle."""
    return sorted(dict.fromkeys(notices), key=lambda notice: _RANKS.get(notice.code, 0))


def listed(items: Sequence[str], most: int = _MOST_LISTED, joint: str = "; ") -> str:
    rest = len(items) - most
    return joint.join(items[:most]) + (f"{joint}and {rest:,} more" if rest > 0 else "")


def gathered(notices: Iterable[Notice]) -> list[Notice]:
    """One warning for each code, whose message is theirs in turn."""
    messages: dict[str, list[str]] = {}
    for notice in notices:
        messages.setdefault(notice.code, []).append(notice.message)
    return [
        Notice(
            code,
            " ".join(texts[:_MOST_LISTED])
            + (
                f" There are {rest:,} more like these."
                if (rest := len(texts[_MOST_LISTED:]))
                else ""
            ),
        )
        for code, texts in messages.items()
    ]


def of_datasets(warnings: Iterable[tuple[str, Sequence[Mapping[str, str]]]]) -> list[Notice]:
    """Each named dataset's stored warnings, as those of a model that was fitted to it."""
    datasets: dict[Notice, list[str]] = {}
    for name, stored in warnings:
        for each in stored:
            datasets.setdefault(Notice(each["code"], each["message"]), []).append(name)
    return gathered(
        Notice(
            notice.code, f"In dataset{'s' * (len(names) > 1)} {quote_all(names)}: {notice.message}"
        )
        for notice, names in datasets.items()
    )
