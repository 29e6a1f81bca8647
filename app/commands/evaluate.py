from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.commands.files import check_readable, check_writable, explaining
from app.commands.flags import ApiKey, AsJson, Project, Reading, Url, grouped
from app.commands.outputs import Report
from transl2e.reports.wording import MEASURES, VERDICTS, number

if TYPE_CHECKING:
    from transl2e import Evaluation

WORSE = 3
"""The exit status with --check. 1 and 2 are for errors."""


@grouped
def evaluate(
    model: Annotated[str, typer.Argument(help="A model's id or alias.")],
    table: Annotated[Path, typer.Argument(help="New rows, with their responses.")],
    by: Annotated[
        str | None, typer.Option(help="Also score each value of this column, such as the cohort.")
    ] = None,
    level: Annotated[
        float | None,
        typer.Option(help="That of the intervals whose coverage is counted. By default 0.9."),
    ] = None,
    report: Report = None,
    store: Annotated[
        bool, typer.Option(help="Keep the evaluation with the model, if the key may.")
    ] = True,
    check: Annotated[
        bool, typer.Option("--check", help=f"Exit with status {WORSE} if the verdict is worse.")
    ] = False,
    as_json: AsJson = False,
    url: Url = None,
    api_key: ApiKey = None,
    project: Project = None,
    *,
    reading: Reading,
) -> None:
    """Score a stored model on new rows, beside what its fit led one to expect."""
    check_readable(table)
    check_writable(report, inputs=[table])

    from app.commands.connection import connect

    with connect(url, api_key, project, workers=0, routes=["evaluations"]) as client:
        from app.commands import display

        with display.Meter() as meter, explaining(table):
            meter.say(f"Scoring {table.name}")
            found = client.evaluate(
                model, table, by=by, level=level, store=None if store else False, **reading
            )
        if report:
            # Drawn here, since the service draws only those that it has stored.
            from transl2e.reports.evaluation_page import render_evaluation

            page = render_evaluation(client.model(found.model_id), found)
            with explaining(report):
                report.write_bytes(page.encode())
    display.warn(found.warnings)
    if as_json:
        display.print_json(found)
    else:
        _print(found)
        if report:
            display.say(f"The report is in {report}")
    if check and found.verdict == "worse":
        raise typer.Exit(WORSE)


def _print(found: "Evaluation") -> None:
    from app.commands import display

    display.say(f"{VERDICTS[found.verdict]} {found.reason}")
    for each in found.shifts:
        display.say(each.message)
    display.say()
    names = {
        "n_rows": "rows",
        "n_outliers": "outliers",
        "loss": "loss",
        "loss_expected": "expected",
    }
    names |= {key: label for key, (label, _) in MEASURES.items() if getattr(found, key) is not None}
    groups = [(each.group or "(empty)", each) for each in found.groups or ()]
    display.print_rows(
        {
            "group": name,
            **{label: _cell(getattr(each, key)) for key, label in names.items()},
            "verdict": each.verdict,
        }
        for name, each in (("(all)", found), *groups)
    )


def _cell(value: float | None) -> str | None:
    return None if value is None else f"{value:,}" if isinstance(value, int) else number(value, 3)
