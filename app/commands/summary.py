"""A fitted model on the terminal, in the order of its report."""

from collections.abc import Iterable
from dataclasses import dataclass

from pydantic import RootModel

from app.commands import display
from app.commands.display import print_table, say
from transl2e import ApiError, Client, CohortSummary, Effects, Model, Outlier, Quality, Selection
from transl2e.core.names import quote_all
from transl2e.models.outliers import place_of
from transl2e.reports import verdict
from transl2e.reports.columns import (
    Scale,
    by_class,
    describe,
    evenly,
    family_of,
    is_straight,
    origin,
)
from transl2e.reports.wording import brief, number, share

MOST_COLUMNS, MOST_SOURCES, MOST_ROWS = 20, 15, 10
MOST_CURVES, CURVE_POINTS, MOST_LEVELS = 4, 5, 10


@dataclass(frozen=True)
class Fitted:
    model: Model
    selection: Selection
    effects: Effects
    quality: Quality | None
    outliers: list[Outlier]
    cohorts: list[CohortSummary] | None = None
    """If these are the findings for a whole population."""


def fetch(
    client: Client, model: Model, cohort: str | None = None, reference: dict[str, str] | None = None
) -> Fitted:
    selection = client.selection(model, cohort=cohort)
    try:
        quality = client.quality(model, cohort=cohort)
    except ApiError as error:
        if error.code != "not_validated":
            raise
        quality = None
    target, every = selection.target, verdict.is_population(model, selection)
    rows = client.outliers(model, cohort=cohort) if target.n_outliers else []
    effects, cohorts = (
        client.effects(model, cohort=cohort, reference=reference),
        client.cohorts(model) if every else None,
    )
    return Fitted(model, selection, effects, quality, rows, cohorts)


def print_json(found: Fitted) -> None:
    display.warn(found.model.warnings)
    more = (
        {} if found.cohorts is None else {"cohorts": RootModel[list[CohortSummary]](found.cohorts)}
    )
    display.print_json(
        found.model, selection=found.selection, effects=found.effects, quality=found.quality, **more
    )


def print_fit(found: Fitted) -> None:
    print_findings(found)
    model = found.model
    nonzero = sum(value != 0 for value in model.coefficients.values())
    if model.by_class and model.cohort_column is None:
        say("--json has every class's coefficients.")
    elif model.cohort_column is None:
        say(
            f"The intercept is {number(model.intercept)}, and {nonzero:,} of "
            f"{len(model.coefficients):,} coefficients are not zero. --json has them all."
        )
    elif found.cohorts is not None:
        say(f"To read it for one cohort: transl2e show {model.id} --cohort NAME")
    known_as = f" ({', '.join(model.aliases)})" if model.aliases else ""
    whole = "" if model.job_seconds is None else f" of its job's {model.job_seconds:.2f} s"
    say(f"Model {model.id}{known_as}, fitted by {model.method} in {model.fit_seconds:.2f} s{whole}")


def print_findings(found: Fitted) -> None:
    model, quality = found.model, found.quality
    borrowing = verdict.borrowing(model, found.selection, quality)
    say(f"{borrowing.lead} {borrowing.detail}".strip())
    if quality:
        accuracy = verdict.accuracy(model, quality, every=found.cohorts is not None)
        say(accuracy.lead)
        say(accuracy.detail)
    else:
        say(verdict.how_to_measure(model, found.selection, "--validate"))
    for finding in verdict.form(model, found.effects):
        say(f"{finding.lead} {finding.detail}")
    say()
    for each in (sums := by_class(model, found.effects)):
        _print_columns(*each)
        _print_contrasts(*each)
        _print_curves(*each)
    if found.cohorts is not None:
        _print_cohorts(sums[0][0], found.cohorts)
    elif found.selection.sources and verdict.uses_sources(model.method):
        _print_sources(found.selection)
    _print_rows(found)
    display.warn(model.warnings)
    say()


def _first(shown: int, total: int) -> str:
    return f" (the first {shown} of {total:,})" if total > shown else ""


def _ratios_of(model: Model) -> str:
    family = family_of(model)
    scale = family.wording.scale.format(
        response=model.response, positive=model.positive, negative=model.negative
    )
    return "" if family.linear else f" to {scale}"


def _print_columns(model: Model, effects: Effects) -> None:
    moving = [column for column in describe(model, effects) if column.importance != 0]
    if not (shown := moving[:MOST_COLUMNS]):
        say(
            f"No column matters{_ratios_of(model)}."
            if model.by_class
            else "No column moves the predictions."
        )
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


def _print_contrasts(model: Model, effects: Effects) -> None:
    """Those of two levels are in the table of columns."""
    scale = Scale.of(model)
    rows = [
        ("" if i else own.column, f"{c.level} over {c.reference}", scale.change(c.estimate), band)
        for own in effects.columns
        if own.importance and 1 < len(own.contrasts) <= MOST_LEVELS
        for i, c in enumerate(own.contrasts)
        for band in [scale.interval(c.lower, c.upper)]
    ]
    if rows:
        headings = ("column", "levels", "effect", f"{share(effects.level)} interval")
        print_table(
            f"Categories compared{_first(MOST_COLUMNS, len(rows))}",
            dict(zip(headings, zip(*rows[:MOST_COLUMNS], strict=True), strict=True)),
        )


def _print_curves(model: Model, effects: Effects) -> None:
    curves = [(c.column, c.curve) for c in effects.columns if c.curve]
    curves = [(name, curve) for name, curve in curves if model.along or not is_straight(curve)]
    scale, rows = Scale.of(model), []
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


def _print_cohorts(model: Model, cohorts: list[CohortSummary]) -> None:
    scale, shown = Scale.of(model), sorted(cohorts, key=lambda each: -(each.level or 0))
    title = "The cohorts, each against the population" + f", for {model.positive}" * bool(
        model.by_class
    )
    if len(shown) > MOST_SOURCES:
        shown[MOST_SOURCES // 2 : -(MOST_SOURCES // 2)] = []
        title += f" (the highest and lowest of {len(cohorts):,})"
    print_table(
        title,
        {
            "cohort": [each.name for each in shown],
            "rows": [f"{each.n_rows:,}" for each in shown],
            "level": [scale.change(each.level or 0) for each in shown],
            "95% interval": [scale.interval(each.lower, each.upper) for each in shown],
            "borrowed": [share(each.borrowed or 0) for each in shown],
        },
    )
    if unlike := [each.name for each in cohorts if each.unlike]:
        say(f"Unlike the rest in what the columns do: {quote_all(unlike)}.")


def _print_rows(found: Fitted) -> None:
    target, rows = found.selection.target, found.outliers
    whose = "the target's" if found.cohorts is None else "the"
    if verdict.sent_a_summary(found.model, found.selection) and target.n_outliers != 0:
        count = "A few" if target.n_outliers is None else f"{target.n_outliers:,}"
        say(f"{count} of its {target.n_rows:,} rows look wrong. Only the source knows which.")
    elif rows:
        shown, verb = rows[:MOST_ROWS], "looks" if len(rows) == 1 else "look"
        more = f" and {len(rows) - MOST_ROWS:,} more" if len(rows) > MOST_ROWS else ""
        lead = f"{len(rows):,} of {whose} {target.n_rows:,} rows {verb} wrong"
        places = [place_of(each) for each in shown]
        if shown[0].file_row is not None:
            say(f"{lead}, numbered as the file shows them: {', '.join(places)}{more}.")
            lead, places = "In a data frame", [str(each.row) for each in shown]
        say(f"{lead} (counted from 0): {', '.join(places)}{more}.")
    elif target.n_outliers is None:
        say("This fit does not mark outliers.")
    else:
        say(f"None of {whose} {target.n_rows:,} rows looks wrong.")
    if target.n_dropped:
        say(f"Missing values ruled out {target.n_dropped:,} more.")
