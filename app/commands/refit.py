"""`transl2e append` and `transl2e refit`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from app.commands.files import check_readable, explaining
from app.commands.fit_flags import Names, pairs, split_names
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
from app.commands.outputs import Outputs, Report
from app.commands.uploads import Summaries, discard, upload_summaries
from app.errors import Invalid


@grouped
def append(
    dataset: Annotated[str, typer.Argument(help="A dataset's id.")],
    table: Annotated[Path, typer.Argument(help="The further rows, with the same columns.")],
    name: Annotated[str | None, typer.Option(help="In place of the dataset's name.")] = None,
    as_json: AsJson = False,
    url: Url = None,
    api_key: ApiKey = None,
    project: Project = None,
    *,
    reading: Reading,
) -> None:
    """Make a new dataset of a stored one's rows and a table's, and print its id."""
    check_readable(table)

    from app.commands.connection import connect

    with (
        connect(url, api_key, project, workers=0, routes=["datasets"]) as client,
        explaining(table),
    ):
        from app.commands import display

        made = client.append(dataset, table, name=name, **reading)
        earlier = client.dataset(dataset).warnings
    display.warn(each for each in made.warnings if each not in earlier)
    display.print_json(made) if as_json else display.say(made.id)


@grouped
def refit(
    model: Annotated[str, typer.Argument(help="A model's id or alias.")],
    table: Annotated[
        Path | None, typer.Argument(help="A table to take the place of the model's own.")
    ] = None,
    append: Annotated[
        bool, typer.Option("--append", help="TABLE has further rows for the model's own.")
    ] = False,
    dataset: Annotated[
        Names,
        typer.Option(
            metavar="[OLD=]NEW",
            help="A stored dataset's id, in place of the one that it was appended to, or of OLD.",
        ),
    ] = None,
    summary: Summaries = None,
    name: Annotated[str | None, typer.Option(help="In place of the old model's name.")] = None,
    alias: Alias = None,
    tags: Tags = None,
    callback_url: CallbackUrl = None,
    report: Report = None,
    as_json: AsJson = False,
    url: Url = None,
    api_key: ApiKey = None,
    project: Project = None,
    *,
    reading: Reading,
) -> None:
    """Repeat a model's fit on newer rows, or with newer summaries. The old model stays."""
    plain = [each for each in dataset or () if "=" not in each]
    if len(plain) + (table is not None) > 1:
        raise Invalid("invalid_flag", "Give one TABLE or one --dataset, and any more as OLD=NEW.")
    if table is None and (append or reading):
        raise Invalid("invalid_flag", "--append and the flags for reading files need a TABLE.")
    paths = [*filter(None, [table]), *(summary or ())]
    check_readable(*paths)
    outputs = Outputs.of(report, None, None, inputs=paths)
    others = dict(pairs("--dataset", [each for each in dataset or () if "=" in each]))
    fields: Any = {"datasets": others, "name": name, "tags": split_names(tags)}
    fields = stated(fields | {"alias": alias, "callback_url": callback_url})

    from app.commands.connection import connect

    with connect(url, api_key, project, routes=["reports", "summaries"]) as client:
        from app.commands import display, summary as findings

        parent, newer = client.model(model), plain[0] if plain else None
        with ExitStack() as on_failure, display.Meter() as meter:
            if summary:
                lent = upload_summaries(client, summary, on_failure)
                fields["summaries"] = [each.id for each in lent]
            if table is not None:
                meter.say(f"Reading {table.name}")
                own = (parent.request["target"] or parent.request["cohorts"])["dataset"]
                with explaining(table):
                    made = (
                        client.append(own, table, **reading)
                        if append
                        else client.upload(table, **reading)
                    )
                on_failure.callback(discard, client, made)
                newer = made.id
            fitted = client.refit(parent, newer, on_progress=meter.follow, **fields)
            on_failure.pop_all()

        # Whatever goes wrong from here on, the model's id is still printed.
        found = findings.fetch(client, fitted)
        try:
            outputs.write(client, fitted)
        finally:
            findings.print_json(found) if as_json else findings.print_fit(found)
        if not as_json:
            outputs.announce()
