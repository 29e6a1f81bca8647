import csv
from pathlib import Path
from typing import Annotated, Literal

import typer

from app.commands.files import check_readable, check_writable, explaining
from app.commands.flags import ApiKey, AsJson, Project, Reading, Url, grouped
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
    times: Annotated[
        list[float] | None,
        typer.Option(
            help="For survival, add the chance of lasting past this time. Repeat it for more."
        ),
    ] = None,
    flags: Annotated[
        bool, typer.Option("--flags", help="Add the codes of the warnings that concern each row.")
    ] = False,
    output: Annotated[
        Path | None, typer.Option(help="Write the predictions to this CSV file.")
    ] = None,
    beside: Annotated[
        Path | None,
        typer.Option(
            help="Write the table itself here, with the predictions in further columns: xlsx for a "
            "workbook, and otherwise CSV."
        ),
    ] = None,
    as_json: AsJson = False,
    url: Url = None,
    api_key: ApiKey = None,
    project: Project = None,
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
    for path in (output, beside):
        check_writable(path, inputs=[table])

    from app.commands.connection import connect

    with connect(url, api_key, project, workers=0) as client:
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
                times=times or (),
                **reading,
            )
            if beside:
                whole = client.predict_file(
                    model, table, level=level, estimate=estimate, times=times or (), **reading
                )
    display.warn(answer.warnings)
    if beside:
        _write_beside(beside, whole)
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
    elif beside:
        display.say(f"Wrote the table and its predictions to {beside}")
    else:
        display.print_numbers(columns)


def _write_beside(path: Path, content: bytes) -> None:
    if (workbook := content.startswith(b"PK")) != (path.suffix.lower() == ".xlsx"):
        kind = "a workbook, so end the name in .xlsx" if workbook else "CSV, so name it .csv"
        raise Invalid("invalid_file", f"Cannot write {path}: this table comes back as {kind}.")
    with explaining(path):
        path.write_bytes(content)


def _cell(value: str | float) -> str:
    return inert_cell(value) if isinstance(value, str) else repr(value)
