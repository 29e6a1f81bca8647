"""Numbers that are not amounts: sampling weights, and codes such as postcodes."""

import re

import numpy as np

from transl2e.core.arrays import Floats
from transl2e.core.names import name_words, quote
from transl2e.core.notices import Notice, gathered
from transl2e.design.checks.draft import Draft
from transl2e.design.checks.scores import Scores, residuals

_WEIGHT = re.compile(
    r"(.* )?((sampling|survey|design|case|person|household|respondent|final|analysis|frequency|"
    r"probability|population|pop|raking|post ?strat\w*|ipw|iptw|svy|samp) ?(weights?|wg?t|wght)"
    r"|sample weights?|[pfa] ?weights?|ip(t|c)?w|(per|hh|fnl|fin) ?wg?t|wgt|wt(mec|int|ss)\w*.*)"
    r"( [0-9]+)?"
)
_CODE = re.compile(
    r"(.* )?((post|postal|zip|area|diag|dx|bar) ?codes?|zip( ?5)?|plz|fips|geoid|naics|sic|nace"
    r"|isco|icd( ?[0-9]+)?|drg|cpt|sku|code|id)"
)
_PERIOD = re.compile(r"(.* )?(year|yr|quarter|month|week|day|hour|period|time)( .*)?")
_FEWEST_CODES, _FEWEST_UNNAMED, _ROWS_A_CODE = 4, 15, 4
_ROUGH_Z, _ROUGH_SHARE = 6.0, 0.25
"""Neighbouring codes' responses must differ by so many standard errors more than noise would make
them, and by this share of the residuals' variance."""


def check(draft: Draft) -> list[Notice]:
    notices, unnamed = [], {}
    for name in (name for name in draft.numeric if draft.inputs[name].type == "number"):
        j, words = draft.outputs(name).start, name_words(name)
        if _WEIGHT.fullmatch(words) and draft.extremes[0, j] >= 0:
            notices.append(_weights(name))
        elif (draft.sample[:20, j] % 1 == 0).all() and not _PERIOD.fullmatch(words):
            values = draft.values(name)[draft.sampled]
            codes = np.unique(values[values == values])
            if (
                (codes % 1 != 0).any()
                or _ROWS_A_CODE * len(codes) > len(values)
                or draft.inputs[name].knots
            ):
                continue
            if _CODE.fullmatch(words) and len(codes) >= _FEWEST_CODES:
                notices.append(_codes(name, "is named as a code is"))
            elif len(codes) >= _FEWEST_UNNAMED:
                unnamed[name] = values
    errors = residuals(Scores(draft)) if unnamed else np.empty(0)
    reason = "has whole numbers whose neighbours act quite unlike them, as codes do"
    rough = (name for name, values in unnamed.items() if _is_rough(values, errors))
    return gathered([*notices, *(_codes(name, reason) for name in rough)])


def _is_rough(values: Floats, errors: Floats) -> bool:
    """A curve or a step moves few values' mean errors from both of their neighbours'."""
    known = values == values
    places, errors = np.unique(values[known], return_inverse=True)[1], errors[known]
    counts = np.bincount(places)
    means = np.bincount(places, errors) / counts
    noise = np.sum((errors - means[places]) ** 2) / max(len(errors) - len(counts), 1)
    means, counts = means[counts > 1], counts[counts > 1]
    if len(means) < _FEWEST_UNNAMED:
        return False
    bends = np.diff(means, 2) ** 2 / 6
    chance = noise * np.convolve(1 / counts, [1, 4, 1], "valid") / 6
    # The median of a squared normal variable is 0.455, and its log has about this error.
    excess = np.log(np.median(bends / chance) / 0.455) * np.sqrt(len(bends)) / 1.3
    share = (np.median(bends) / 0.455 - np.median(chance)) / errors.var()
    return bool(excess > _ROUGH_Z and share > _ROUGH_SHARE)


def _weights(name: str) -> Notice:
    return Notice(
        "weight_column",
        f"Column {quote(name)} looks like sampling weights, but was fitted as a feature, so the "
        "model is of the sample and not of the population. If it holds weights, name it in "
        "`weight`.",
    )


def _codes(name: str, reason: str) -> Notice:
    return Notice(
        "code_column",
        f"Column {quote(name)} {reason}, but was fitted as an amount. For an effect of each code, "
        f"read it as text with {quote(f'column_type={name}:text')}.",
    )
