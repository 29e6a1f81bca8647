from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from app.commands import fit_flags
from app.commands.conditions import check_conditions, read_conditions
from app.commands.files import check_readable, explaining
from app.commands.fit_flags import Names, split_names
from app.commands.flags import (
    Alias,
    ApiKey,
    AsJson,
    CallbackUrl,
    Project,
    Reading,
    Tags,
    Url,
    grouped,
    stated,
)
from app.commands.outputs import EffectsFile, Outputs, Reference, Report
from app.commands.uploads import Summaries, discard, upload_summaries
from app.errors import Invalid


@grouped
def fit(
    table: Annotated[Path, typer.Argument(help="The target's table, or one with every cohort.")],
    response: Annotated[str, typer.Option(help="The column to predict.")],
    source: Annotated[
        list[Path] | None, typer.Option(help="A table to borrow from. Repeat it for each.")
    ] = None,
    summary: Summaries = None,
    cohort: Annotated[
        str | None,
        typer.Option(help="The column that names the cohorts. The model is for all of them."),
    ] = None,
    target: Annotated[
        str | None, typer.Option(help="A value of --cohort, for a model of that one alone.")
    ] = None,
    only: Annotated[
        Names, typer.Option(metavar="A,B", help="The values of --cohort to use.")
    ] = None,
    where: Annotated[
        Names,
        typer.Option(
            metavar="COLUMN=VALUE",
            help="Use only such rows, in every table. For a range, write >=, >, <= or < for =.",
        ),
    ] = None,
    report: Report = None,
    effects: EffectsFile = None,
    reference: Reference = None,
    alias: Alias = None,
    tags: Tags = None,
    callback_url: CallbackUrl = None,
    as_json: AsJson = False,
    url: Url = None,
    api_key: ApiKey = None,
    project: Project = None,
    *,
    recipe: fit_flags.RecipeFlags,
    options: fit_flags.OptionFlags,
    option: fit_flags.OtherOptions = None,
    structure: fit_flags.StructureFlags,
    reading: Reading,
) -> None:
    """Fit a model for every cohort, or for one target, borrowing the rows that help."""
    if cohort is None and (target is not None or only):
        raise Invalid(
            "invalid_flag",
            "--target and --only are values of --cohort, the column that names the cohorts, so "
            "give that too.",
        )
    if (every := cohort is not None and target is None) and source:
        raise Invalid(
            "invalid_flag",
            "A model of every cohort takes one table. Put the rows of --source into it, or give "
            "--target.",
        )
    paths, lent = [table, *(source or ())], summary or []
    check_readable(*paths, *lent)
    outputs = Outputs.of(report, effects, reference, inputs=[*paths, *lent])
    check_conditions(where)

    from app.commands.connection import connect

    routes = ["reports"] * bool(report) + ["summaries"] * bool(lent)
    with connect(url, api_key, project, routes=routes) as client:
        from app.commands import display, summary as findings

        with ExitStack() as on_failure, display.Meter() as meter:
            datasets, summaries = [], upload_summaries(client, lent, on_failure)
            for path in paths:
                meter.say(f"Reading {path.name}")
                with explaining(path):
                    datasets.append(client.upload(path, **reading))
                on_failure.callback(discard, client, datasets[-1])
            columns = {column.name for column in datasets[0].columns}
            conditions = read_conditions(where, columns)
            mine, *others = (each.where(conditions) for each in datasets)
            if cohort is not None:
                split: Any = stated({"split_by": cohort, "only": split_names(only)})
                own = datasets[0].where({**conditions, cohort: target})
                mine, others = (mine | split, []) if every else (own, [mine | split, *others])
            fields = fit_flags.request_fields(recipe, structure, options, option, columns=columns)
            fields |= stated(
                {"alias": alias, "tags": split_names(tags), "callback_url": callback_url}
            )
            sources: Any = [*others, *summaries]
            model = client.fit(mine, sources, response=response, on_progress=meter.follow, **fields)
            on_failure.pop_all()

        # Whatever goes wrong from here on, the model's id is still printed.
        found = findings.fetch(client, model)
        try:
            if outputs.reference:
                found = findings.fetch(client, model, reference=outputs.reference)
            outputs.write(client, model)
        finally:
            if as_json:
                findings.print_json(found)
            else:
                findings.print_fit(found)
        if not as_json:
            outputs.announce()
        if "method" not in recipe and not (every or lent):
            display.hint(
                f"Fitted by {model.method}, the default. Try --method auto, which usually predicts "
                "better."
            )
