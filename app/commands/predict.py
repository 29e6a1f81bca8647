import csv
from pathlib import Path
from typing import Annotated

import typer

from app.commands.files import check_readable, check_writable, explaining
from app.commands.flags import ApiKey, AsJson, Reading, Url, grouped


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
    check_readable(table)
    check_writable(output, inputs=[table])

    from app.commands.connection import connect

    with connect(url, api_key, workers=0) as client:
        from app.commands import display

        with display.Meter() as meter, explaining(table):
            meter.say(f"Predicting for {table.name}")
            answer = client.predict(model, table, level=level, explain=explain, **reading)
    display.warn(answer.warnings)
    columns = display.prediction_columns(answer)
    if output:
        with explaining(output), output.open("w", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerow(columns)
            rows = zip(*columns.values(), strict=True)
            file.writelines(",".join(map(repr, row)) + "\n" for row in rows)
    if as_json:
        display.print_json(answer)
    elif output:
        display.say(f"Wrote {len(answer.predictions):,} prediction(s) to {output}")
    else:
        display.print_numbers(columns)
