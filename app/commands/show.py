from pathlib import Path
from typing import Annotated

import typer

from app.commands.files import check_writable, explaining
from app.commands.flags import ApiKey, AsJson, Url


def show(
    model: Annotated[str, typer.Argument(help="A model's id or alias.")],
    cohort: Annotated[
        str | None, typer.Option(help="In a model of every cohort, the one to read as the target.")
    ] = None,
    report: Annotated[Path | None, typer.Option(help="Write the HTML report here.")] = None,
    as_json: AsJson = False,
    url: Url = None,
    api_key: ApiKey = None,
) -> None:
    """Show what a stored model found, for all its cohorts or for one."""
    check_writable(report, inputs=[])

    from app.commands.connection import connect

    with connect(url, api_key, workers=0) as client:
        from app.commands import display, summary

        found = summary.fetch(client, client.model(model), cohort)
        if report:
            with explaining(report):
                client.report(found.model, report, cohort=cohort)
    (summary.print_json if as_json else summary.print_fit)(found)
    if report and not as_json:
        display.say(f"The report is in {report}")
