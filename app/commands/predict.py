import csv
from pathlib import Path
from typing import Annotated, Literal

import typer

from app.commands.files import check_readable, check_writable, explaining
from app.commands.flags import ApiKey, AsJson, Reading, Url, grouped
from app.errors import Invalid
from transl2e.core.names import inert_cell


@grouped
def predict(
    model: Annotated[str, typer.Argument(help="A model's id or alias.")],
    table: Annotated[Path, typer.Argument(help="The rows to predict for.")],
    level: Annotated[
        float | None, typer.Option(help="Add intervals with this coverage, such as 0.9.")
    ] = None,
    explain: Annotated[
        bool,
        typer.Option(
            "--explain",
            help="Add a base and what each column adds to it, on the transformed scale if any.",
        ),
    ] = False,
    aggregate: Annotated[
        Literal["sum", "mean"] | None,
        typer.Option(help="Give the rows' total or mean in their place."),
    ] = None,
    by: Annotated[
        str | None, typer.Option(help="With --aggregate, give one for each value of this column.")
    ] = None,
    estimate: Annotated[
        Literal["typical", "mean"] | None,
        typer.Option(help="After --transform, a prediction is by default the typical value."),
    ] = None,
    flags: Annotated[
        bool, typer.Option("--flags", help="Add the codes of the warnings that concern each row.")
    ] = False,
    output: Annotated[
        Path | None, typer.Option(help="Write the predictions to this CSV file.")
    ] = None,
    as_json: AsJson = False,
    url: Url = None,
    api_key: ApiKey = None,
    *,
    reading: Reading,
) -> None:
    """Predict the response for each row of a table."""
    if aggregate and explain and not as_json:
        raise Invalid(
            "invalid_flag",
            "--explain is for rows and --aggregate for groups. For both, add --json.",
        )
    check_readable(table)
    check_writable(output, inputs=[table])

    from app.commands.connection import connect

    with connect(url, api_key, workers=0) as client:
        from app.commands import display

        with display.Meter() as meter, explaining(table):
            meter.say(f"Predicting for {table.name}")
            answer = client.predict(
                model,
                table,
                level=level,
                explain=explain,
                aggregate=aggregate,
                by=by,
                estimate=estimate,
                flags=flags,
                **reading,
            )
    display.warn(answer.warnings)
    columns = display.group_columns(answer, by) if aggregate else display.prediction_columns(answer)
    if output:
        with explaining(output), output.open("w", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerow(columns)
            rows = zip(*columns.values(), strict=True)
            file.writelines(",".join(map(_cell, row)) + "\n" for row in rows)
    if as_json:
        display.print_json(answer)
    elif output:
        count, noun = len(columns["n_rows" if aggregate else "row"]), aggregate or "prediction"
        display.say(f"Wrote {count:,} {noun}(s) to {output}")
    else:
        display.print_numbers(columns)


def _cell(value: str | float) -> str:
    return inert_cell(value) if isinstance(value, str) else repr(value)
