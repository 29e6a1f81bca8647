"""What is taken out of a model's sections when its rows are not to leave with it.

What stays is what a prediction needs or what sums many rows up: levels, knots, medians and ranges
of columns, and the sorted sizes of the held-out errors.
"""

from collections.abc import Sequence
from typing import Any

from transl2e.core.names import quote, quote_all
from transl2e.schemas.models import Diagnostics

_QUOTE_NO_CELLS = frozenset(
    {
        "absurd_summary",
        "another_round",
        "close_result",
        "code_column",
        "collinear_columns",
        "constant_column",
        "constant_response",
        "date_column",
        "date_feature",
        "dropped_rows",
        "duration_column",
        "empty_is_no",
        "exact_fit",
        "feature_equals_response",
        "few_events",
        "flipped_labels",
        "identifier_column",
        "imputed_values",
        "missing_column",
        "missing_event",
        "missing_exposure",
        "missing_response",
        "missing_time",
        "missing_trials",
        "mixed_column",
        "mostly_missing_column",
        "no_features",
        "no_transfer",
        "not_converged",
        "outliers_held_out",
        "partial_column",
        "partial_summary",
        "precision_held",
        "repeated_append",
        "repeated_rows",
        "response_family",
        "reversed_source",
        "row_label_column",
        "rows_without_cohort",
        "separation",
        "single_rows",
        "source_skipped",
        "target_in_sources",
        "tied_response",
        "time_unused",
        "weight_column",
        "zero_weight",
    }
)
"""The harmless warnings are the ones listed, so that a new kind is withheld until it is judged."""


def without_rows(sections: dict[str, Any], response: str) -> dict[str, Any]:
    details, densities = sections["details"], sections["diagnostics"]["densities"]
    columns = [response, *details["features"]]
    warnings = [withheld(each, columns) for each in details["warnings"]]
    diagnostics = Diagnostics(
        rows=[], observed=[], fitted=[], outlier=None, along=None, densities=densities
    )
    return sections | {"details": details | {"warnings": warnings}, "diagnostics": diagnostics}


def withheld(notice: dict[str, str], columns: Sequence[str]) -> dict[str, str]:
    code = notice["code"]
    if code in _QUOTE_NO_CELLS:
        return notice
    named = [name for name in columns if quote(name) in notice["message"]]
    about = f" about {quote_all(named, most=len(named))}" if named else ""
    message = (
        f"The fit gave the warning {code}{about}. Its text may quote cells, so it is kept "
        "with the rows, for an admin key."
    )
    return {"code": code, "message": message}
