from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.commands import fit_flags
from app.commands.files import check_readable, check_writable, explaining
from app.commands.fit_flags import Names, pairs, split_names
from app.commands.flags import ApiKey, AsJson, Reading, Url, grouped, stated
from app.errors import Invalid

if TYPE_CHECKING:
    from transl2e import Client, Dataset


@grouped
def fit(
    table: Annotated[Path, typer.Argument(help="The target's table, or one with every cohort.")],
    response: Annotated[str, typer.Option(help="The column to predict.")],
    source: Annotated[
        list[Path] | None, typer.Option(help="A table to borrow from. Repeat it for each.")
    ] = None,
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
        Names, typer.Option(metavar="COLUMN=VALUE", help="Use only such rows, in every table.")
    ] = None,
    report: Annotated[Path | None, typer.Option(help="Write the HTML report here.")] = None,
    alias: Annotated[str | None, typer.Option(help="Point this alias at the model.")] = None,
    as_json: AsJson = False,
    url: Url = None,
    api_key: ApiKey = None,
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
    paths = [table, *(source or ())]
    check_readable(*paths)
    check_writable(report, inputs=paths)
    conditions: dict[str, list[str]] = {}
    for column, value in pairs("--where", where):
        conditions.setdefault(column, []).append(value)

    from app.commands.connection import connect

    with connect(url, api_key) as client:
        from app.commands import display, summary

        with ExitStack() as on_failure, display.Meter() as meter:
            datasets = []
            for path in paths:
                meter.say(f"Reading {path.name}")
                with explaining(path):
                    datasets.append(client.upload(path, **reading))
                on_failure.callback(_discard, client, datasets[-1])
            mine, *others = (each.where(conditions) for each in datasets)
            if cohort is not None:
                split: Any = stated({"split_by": cohort, "only": split_names(only)})
                own = datasets[0].where({**conditions, cohort: target})
                mine, others = (mine | split, []) if every else (own, [mine | split, *others])
            columns = {column.name for column in datasets[0].columns}
            fields = fit_flags.request_fields(recipe, structure, options, option, columns=columns)
            model = client.fit(mine, others, response=response, on_progress=meter.follow, **fields)
            on_failure.pop_all()

        # Whatever goes wrong from here on, the model's id is still printed.
        found = summary.fetch(client, model)
        try:
            if report:
                with explaining(report):
                    client.report(model, report)
            if alias is not None:
                model.aliases.append(client.set_alias(alias, model).name)
        finally:
            if as_json:
                summary.print_json(found)
            else:
                summary.print_fit(found)
        if report and not as_json:
            display.say(f"The report is in {report}")
        if "method" not in recipe and not every:
            display.hint(
                f"Fitted by {model.method}, the default. Try --method auto, which usually predicts "
                "better."
            )


def _discard(client: "Client", dataset: "Dataset") -> None:
    from transl2e import ClientError

    with suppress(ClientError):
        client.delete_dataset(dataset)
