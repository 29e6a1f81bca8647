from typing import Annotated

import typer

from app.commands.flags import ApiKey, AsJson, Project, Url
from app.commands.outputs import EffectsFile, Outputs, Reference, Report


def show(
    model: Annotated[str, typer.Argument(help="A model's id or alias.")],
    cohort: Annotated[
        str | None, typer.Option(help="In a model of every cohort, the one to read as the target.")
    ] = None,
    report: Report = None,
    effects: EffectsFile = None,
    reference: Reference = None,
    as_json: AsJson = False,
    url: Url = None,
    api_key: ApiKey = None,
    project: Project = None,
) -> None:
    """Show what a stored model found, for all its cohorts or for one."""
    outputs = Outputs.of(report, effects, reference, inputs=[])

    from app.commands.connection import connect

    with connect(url, api_key, project, workers=0, routes=["reports"] if report else []) as client:
        from app.commands import summary

        found = summary.fetch(client, client.model(model), cohort, outputs.reference)
        outputs.write(client, found.model, cohort)
    if as_json:
        summary.print_json(found)
    else:
        summary.print_fit(found)
        outputs.announce()
