"""What a summary holds and what it does not, in words for whoever must approve it."""

from typing import TYPE_CHECKING

from transl2e.core.names import quote, quote_all
from transl2e.design.planned import is_line
from transl2e.schemas.summaries import MOST_SENT, ROWS_A_TERM, PlanFile

if TYPE_CHECKING:
    from transl2e.summaries.source import Made

_MOST = 30


def plan_described(plan: PlanFile) -> str:
    named = [column.name for column in plan.columns if column.levels]
    levels = f", and the common levels of {quote_all(named, _MOST)}" if named else ""
    return (
        f"It is the plan for round {plan.round}, and holds no row. It has the current fit of "
        f"{quote(plan.response)}, the names and rough ranges of {len(plan.columns):,} "
        f"column(s){levels}."
    )


def described(made: "Made") -> str:
    file, plan = made.file, made.plan
    terms, names = [plan.terms[k] for k in made.allowed.terms], [each.name for each in plan.columns]
    sent = [*dict.fromkeys(names[c] for c, _ in terms)]
    lines, pairs = sum(is_line(plan.columns, t) for t in terms), len(file.pairs)
    paired = [
        f"{quote(names[c])} with {quote(names[d])}"
        for c, d in dict.fromkeys((a[0], b[0]) for a, b in file.pairs)
    ]
    outliers = int(made.weights["outlier"].sum())
    held = [
        f"Its name, and that it has {file.n_rows:,} rows, of which {file.n_used:,} count"
        + (f" and {file.n_outliers:,} are outliers." if file.n_outliers is not None else "."),
        f"The means and covariances of the response {quote(plan.response)} and of {file.n_terms:,} "
        f"term(s): {lines:,} for lines and levels, {len(terms) - lines:,} for curves and "
        f"{pairs:,} for pairs.",
        f"Those are made of the columns {quote_all(sent, _MOST)}.",
        *[f"The pairs are of {', '.join(paired)}, which work together in its rows."] * bool(paired),
        *["How well each of a few rates of flipped answers suits the rows."] * bool(file.flips),
        *(
            f"The name(s) {quote_all(own, _MOST)}: common levels of {quote(names[c])} that the "
            "plan lacks."
            for c, own in file.levels.items()
        ),
        f"No row, cell, extreme or rare level's name, and no number that rests on fewer than "
        f"{file.fewest_rows} rows.",
    ]
    withheld = [f"Column {quote(name)}: {reason}." for name, reason in made.unsent.items()]
    for c, levels in made.allowed.rare.items():
        own = [plan.columns[c].levels[k] for k in levels]
        what = f"The level(s) {quote_all(own, _MOST)} of column" if own else "Column"
        why = "too few rows have them" if own else "it does not vary, or would set a few rows apart"
        withheld.append(f"{what} {quote(names[c])}: {why}.")
    if made.crossed:
        first, more = [quote(names[c]) for c in made.crossed[0]], len(made.crossed) - 1
        others = f", and {more:,} more pair(s) of columns" * bool(more)
        withheld.append(
            f"How {' and '.join(first)} go together{others}: too few rows have some combination. "
            "In its place is what their other sums imply."
        )
    if later := _n_untold(made):
        withheld.append(
            f"{later:,} more of the plan's terms. A summary has at most one for every "
            f"{ROWS_A_TERM} rows and {MOST_SENT} in all, and none that is empty or singles out a "
            "row."
        )
    if made.n_withheld:
        withheld.append(
            f"{made.n_withheld:,} row(s) that are too unlike the others to hide among them, as "
            "with a rare combination of levels. They are in no sum."
        )
    if outliers and not file.flips:
        untold = " The file says only that they are few." * (file.n_outliers is None)
        withheld.append(f"{outliers:,} row(s) that look wrong. They are in no sum.{untold}")
    parts = [
        f"The summary {quote(file.name)} is for round {file.round} of the plan of {plan.model_id}.",
        _listed("The file holds:", held),
        _listed("Withheld:", withheld or ["Nothing else that the plan asks for."]),
        "This is not differential privacy. Whoever has two summaries of nearly the same rows may "
        "work out the rows that differ, so answer one plan and its later rounds, from one table.",
    ]
    return "\n\n".join(parts)


def _n_untold(made: "Made") -> int:
    """The terms that are withheld, but for those of the columns and levels that are named."""
    plan, rare = made.plan, made.allowed.rare

    def named(c: int, f: int) -> bool:
        return plan.columns[c].name in made.unsent or (c in rare and f in (rare[c] or [f]))

    others = sum(not named(*term) for term in plan.terms)
    return others - len(made.allowed.terms)


def _listed(title: str, items: list[str]) -> str:
    return "\n".join([title, *(f"- {item}" for item in items)])
