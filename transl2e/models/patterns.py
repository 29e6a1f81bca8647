"""The warning that the outliers have something in common, in the user's own columns."""

from collections.abc import Sequence

from transl2e.core.names import quote
from transl2e.core.notices import Notice, listed
from transl2e.design.columns.encoding import Encoding
from transl2e.design.columns.matrices import describe_value
from transl2e.engine.boxes import Span
from transl2e.engine.results import Pattern, SecondGroup
from transl2e.engine.spec import TARGET


def pattern_warnings(patterns: Sequence[Pattern | SecondGroup], encoding: Encoding) -> list[Notice]:
    findings = [
        _box(each, encoding) if isinstance(each, Pattern) else _group(each) for each in patterns
    ]
    message = (
        f"The rows that the model misses by far are not random: {listed(findings, most=4)}. If "
        "they are right, predictions for such rows are wrong: add rows like them, or a column that "
        "tells them apart. If not, check their units and coding."
    )
    return [Notice("outlier_pattern", message)] if findings else []


def _cohort(name: str) -> str:
    return "the target" if name == TARGET else quote(name)


def _box(found: Pattern, encoding: Encoding) -> str:
    where = " and ".join(_condition(span, encoding) for span in found.spans)
    within = "" if found.cohort is None else f" of {_cohort(found.cohort)}"
    side = "above" if found.sign > 0 else "below"
    rows = f"{found.n_outliers:,} of the {found.n_rows:,} rows{within}"
    return f"{rows} where {where} lie far {side} the fit, and were set aside"


def _condition(span: Span, encoding: Encoding) -> str:
    item, upper = encoding.owners[span.feature], span.above is None
    name = quote(item.column)
    if item.marks is not None:
        return f"{name} is {'missing' if upper else 'recorded'}"
    if item.levels or item.knots:
        place = span.feature - encoding.outputs(item.name).start
        if item.knots:
            knot = describe_value(item, item.knots[place])
            return f"{name} is {'near' if upper else 'away from'} {knot}"
        return f"{name} is {'' if upper else 'not '}{quote(item.levels[place])}"
    if item.type == "boolean":
        return f"{name} is {'yes' if upper else 'no'}"
    low, high = (describe_value(item, each) for each in (span.low, span.high))
    if low == high:
        return f"{name} is {low}{' or missing' * (span.low == item.fill)}"
    if upper or span.below is None:
        return f"{name} is {f'{low} or more' if upper else f'{high} or less'}"
    return f"{name} is from {low} to {high}"


def _group(found: SecondGroup) -> str:
    apart = f"{abs(found.gap):.3g} {'above' if found.gap > 0 else 'below'}"
    if (ratio := found.ratio) is not None:
        apart = f"{max(ratio, 1 / ratio):.2g} times {'larger' if ratio > 1 else 'smaller'} than"
    like = f", and the other cohorts match {'that group' if found.usual else 'the rest'}"
    return (
        f"{found.n_apart:,} of the {found.n_rows:,} rows of {_cohort(found.cohort)} form a second "
        f"group, {apart} the rest{'' if found.usual is None else like}"
    )
