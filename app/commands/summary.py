"""A fitted model on the terminal, in the order of its report."""

from collections.abc import Iterable
from dataclasses import dataclass

from app.commands import display
from app.commands.display import print_table, say
from transl2e import ApiError, Client, Effects, Model, Quality, Selection
from transl2e.reports import verdict
from transl2e.reports.columns import Scale, describe, evenly, family_of, origin
from transl2e.reports.wording import brief, number, share

MOST_COLUMNS, MOST_SOURCES, MOST_ROWS = 20, 15, 10
MOST_CURVES, CURVE_POINTS = 4, 5


@dataclass(frozen=True)
class Fitted:
    model: Model
    selection: Selection
    effects: Effects
    quality: Quality | None
    outliers: list[int]
    """The target's, by their rows in its table, the lightest first."""


def fetch(client: Client, model: Model) -> Fitted:
    selection = client.selection(model)
    try:
        quality = client.quality(model)
    except ApiError as error:
        if error.code != "not_validated":
            raise
        quality = None
    target = selection.target
    wrong = client.weights(model, cohort=target.name, outlier=True) if target.n_outliers else []
    rows = [each.row for each in sorted(wrong, key=lambda each: each.weight or 0)]
    return Fitted(model, selection, client.effects(model), quality, rows)


def print_json(found: Fitted) -> None:
    display.warn(found.model.warnings)
    display.print_json(
        found.model, selection=found.selection, effects=found.effects, quality=found.quality
    )


def print_fit(found: Fitted) -> None:
    print_findings(found)
    model = found.model
    nonzero = sum(value != 0 for value in model.coefficients.values())
    say(
        f"The intercept is {number(model.intercept)}, and {nonzero:,} of "
        f"{len(model.coefficients):,} coefficients are not zero. --json has them all."
    )
    known_as = f" ({', '.join(model.aliases)})" if model.aliases else ""
    say(f"Model {model.id}{known_as}, fitted by {model.method} in {model.fit_seconds:.2f} s")


def print_findings(found: Fitted) -> None:
    model, quality = found.model, found.quality
    borrowing = verdict.borrowing(model, found.selection, quality)
    say(f"{borrowing.lead} {borrowing.detail}".strip())
    if quality:
        accuracy = verdict.accuracy(model, quality)
        say(accuracy.lead)
        say(accuracy.detail)
    else:
        say(verdict.how_to_measure(model, "--validate"))
    say()
    _print_columns(model, found.effects)
    _print_curves(model, found.effects)
    if found.selection.sources and verdict.uses_sources(model.method):
        _print_sources(found.selection)
    _print_rows(found)
    display.warn(model.warnings)
    say()


def _first(shown: int, total: int) -> str:
    return f" (the first {shown} of {total:,})" if total > shown else ""


def _ratios_of(model: Model) -> str:
    family = family_of(model)
    scale = family.wording.scale.format(response=model.response, positive=model.positive)
    return "" if family.linear else f" to {scale}"


def _print_columns(model: Model, effects: Effects) -> None:
    moving = [column for column in describe(model, effects) if column.importance != 0]
    if not (shown := moving[:MOST_COLUMNS]):
        say("No column moves the target's predictions.")
        say()
        return
    print_table(
        f"What matters{_ratios_of(model)}{_first(len(shown), len(moving))}",
        {
            "column": [each.name for each in shown],
            "typical swing": [each.swing for each in shown],
            "effect": [each.effect for each in shown],
            f"{share(effects.level)} interval": [each.interval for each in shown],
        },
    )


def _print_curves(model: Model, effects: Effects) -> None:
    scale, curves = Scale.of(model), [(c.column, c.curve) for c in effects.columns if c.curve]
    rows = []
    for name, curve in curves[:MOST_CURVES]:
        centre = origin(model, curve.values)
        for i in evenly(len(curve.knots), CURVE_POINTS):
            lower, upper = (e[i] - centre if e else None for e in (curve.lower, curve.upper))
            effect, band = scale.change(curve.values[i] - centre), scale.interval(lower, upper)
            rows.append(("" if i else name, brief(curve.knots[i]), effect, band))
    if rows:
        headings = ("column", "at", "effect", f"{share(effects.level)} band")
        print_table(
            f"Curves, each from its average{_first(MOST_CURVES, len(curves))}",
            dict(zip(headings, zip(*rows, strict=True), strict=True)),
        )
    if pairs := [" with ".join(a.column for a in pair.axes) for pair in model.interactions]:
        say(f"Columns that act in pairs, which --report draws: {'; '.join(pairs)}.")
        say()


def _print_sources(selection: Selection) -> None:
    ranked = sorted(selection.sources, key=lambda each: -(each.contribution or 0))
    sources = ranked[:MOST_SOURCES]
    cohorts = [selection.target, *sources]

    def optional(values: Iterable[float | None], form: str) -> list[str | None]:
        return [None if value is None else format(value, form) for value in values]

    print_table(
        f"Who contributed: the target, then the sources{_first(len(sources), len(ranked))}",
        {
            "cohort": [each.name for each in cohorts],
            "share": [share(each.contribution or 0) for each in cohorts],
            "rows": optional((each.n_rows for each in cohorts), ","),
            "dropped": optional((each.n_dropped or None for each in cohorts), ","),
            "outliers": optional((each.n_outliers for each in cohorts), ","),
            "kept": [None, *optional((each.n_selected for each in sources), ",")],
            "distance": [None, *optional((each.hellinger for each in sources), ".2f")],
            "trust": [None, *optional((each.trust for each in sources), ".2f")],
        },
    )


def _print_rows(found: Fitted) -> None:
    target, rows = found.selection.target, found.outliers
    if rows:
        listed = ", ".join(map(str, rows[:MOST_ROWS]))
        more = f" and {len(rows) - MOST_ROWS:,} more" if len(rows) > MOST_ROWS else ""
        say(
            f"{len(rows):,} of the target's {target.n_rows:,} rows "
            f"{'looks' if len(rows) == 1 else 'look'} wrong (counted from 0): {listed}{more}."
        )
    elif target.n_outliers is None:
        say("This fit does not mark outliers.")
    else:
        say(f"None of the target's {target.n_rows:,} rows looks wrong.")
    if target.n_dropped:
        say(f"Missing values ruled out {target.n_dropped:,} more.")
