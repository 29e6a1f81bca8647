"""How numbers and users' names are written for people, in reports and on the terminal."""

import re
from datetime import datetime, timedelta

# Control characters move a terminal's cursor, the bidirectional overrides reorder the text around
# them, and half of a surrogate pair cannot be encoded.
_UNSEEN = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")

_EPOCH = datetime(1970, 1, 1)

VERDICTS = {
    "holds": "The model holds on these rows.",
    "unclear": "It is unclear whether the model holds on these rows.",
    "worse": "The model does worse on these rows than expected.",
}
MEASURES = {
    "coverage": ("Coverage", "The share of the responses that lay within their intervals"),
    "observed_over_expected": ("Observed / expected", "1 if the predictions add up to what came"),
    "calibration_slope": ("Calibration slope", "1 is right. Under 1, predictions are too extreme"),
    "auc": ("AUC", "The chance that a yes is ranked above a no. Guessing gives 0.5"),
    "concordance": ("Concordance", "How often the riskier of two rows has its event first"),
    "accuracy": ("Accuracy", "How often the likeliest level is the true one"),
}
"""By field of an evaluation, its name and its meaning."""


def visible(text: str) -> str:
    """The text on one line, with each character that would act on its reader spelt out."""
    return _UNSEEN.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def number(value: float, digits: int = 4) -> str:
    """At least `digits` significant digits, with an exponent only for the very large or small."""
    if 10**digits - 0.5 <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value:#.{digits}g}".rstrip(".") if value else "0"


def share(fraction: float) -> str:
    """A whole percentage that is 0% or 100% only when it is exactly so."""
    if 0 < fraction < 0.01:
        return "<1%"
    return ">99%" if 0.99 < fraction < 1 else f"{fraction:.0%}"


def brief(value: float) -> str:
    """A value of a column, such as a knot: no trailing zeros, and no comma in a year."""
    return f"{value:,.0f}" if 9999.5 <= abs(value) < 1e9 else f"{value + 0.0:.4g}"


def moment(value: float, *, dates: bool) -> str:
    """A value of a model's time: a date, from its days since 1970, or a period's number."""
    if not dates:
        return f"{value:.0f}" if abs(value) >= 100 else brief(value)
    # A forecast may run past the calendar's end.
    days = min(timedelta(minutes=round(value * 1440)), datetime.max - _EPOCH)
    return (_EPOCH + days).isoformat(" ", "minutes").removesuffix(" 00:00")
