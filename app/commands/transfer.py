"""`transl2e export` and `transl2e import`."""

from pathlib import Path
from typing import Annotated

import typer

from app.commands.files import check_writable, explaining, write_or_print
from app.commands.flags import Alias, ApiKey, AsJson, Project, Url


def export_model(
    model: Annotated[str, typer.Argument(help="A model's id or alias.")],
    output: Annotated[
        Path | None, typer.Option(help="Write to this file, and not to standard output.")
    ] = None,
    rows: Annotated[
        bool,
        typer.Option(
            "--rows",
            help="Include uploaded data: the target's responses, each row's weight, and the cells "
            "that warnings quote.",
        ),
    ] = False,
    url: Url = None,
    api_key: ApiKey = None,
    project: Project = None,
) -> None:
    """Write a model as one JSON file, for another deployment or for Python."""
    check_writable(output, inputs=[])

    from app.commands import display
    from app.commands.connection import connect

    with connect(url, api_key, project, workers=0) as client:
        content = client.export_model(model, rows=rows)
    write_or_print(content, output)
    if output is not None:
        display.say(f"Wrote {model} to {output}")


def import_model(
    file: Annotated[Path, typer.Argument(help="A file from `export`, or an estimator's `save`.")],
    name: Annotated[str | None, typer.Option(help="In place of the name in the file.")] = None,
    alias: Alias = None,
    as_json: AsJson = False,
    url: Url = None,
    api_key: ApiKey = None,
    project: Project = None,
) -> None:
    """Store a model from its file."""
    with explaining(file):
        content = file.read_bytes()

    from app.commands import display
    from app.commands.connection import connect
    from transl2e import ClientError

    with connect(url, api_key, project, workers=0) as client:
        with explaining(file):
            model = client.import_model(content, name=name)
        if alias is not None:
            try:
                client.set_alias(alias, model)
            except ClientError:
                # Otherwise each try at a valid alias would leave one more copy.
                client.delete_model(model)
                raise
            model = client.model(model)
    if as_json:
        display.print_json(model)
    else:
        display.say(f"Imported {file} as {model.id}" + (f", alias {alias}" if alias else ""))
