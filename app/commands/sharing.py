"""`transl2e plan` and `transl2e summarise`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.commands.files import check_readable, check_writable, explaining, write_or_print
from app.commands.flags import ApiKey, Project, Reading, Url, grouped
from app.errors import Invalid, Problem
from transl2e.schemas.summaries import FEWEST_ROWS

if TYPE_CHECKING:
    from transl2e.tables import reader


def plan(
    model: Annotated[str, typer.Argument(help="A model's id or alias.")],
    output: Annotated[
        Path | None, typer.Option(help="Write to this file, and not to standard output.")
    ] = None,
    url: Url = None,
    api_key: ApiKey = None,
    project: Project = None,
) -> None:
    """Write the file from which a source that keeps its rows makes a summary."""
    check_writable(output, inputs=[])

    from app.commands import display
    from app.commands.connection import connect

    with connect(url, api_key, project, workers=0, routes=["summaries"]) as client:
        content = client.plan(model)
    write_or_print(content, output)
    if output is None:
        return

    from transl2e.summaries.files import read_plan
    from transl2e.summaries.telling import plan_described

    display.say(f"Wrote {output}. {plan_described(read_plan(content))}")
    display.say(
        f"Each source runs: transl2e summarise {output.name} TABLE --name NAME --output FILE"
    )


@grouped
def summarise(
    plan: Annotated[Path, typer.Argument(help="The lead's file, from `transl2e plan`.")],
    table: Annotated[Path, typer.Argument(help="This source's rows. They stay here.")],
    name: Annotated[str, typer.Option(help="What the lead's model will call this source.")],
    output: Annotated[Path, typer.Option(help="Write the summary here. It is for the lead.")],
    fewest_rows: Annotated[
        int, typer.Option(min=FEWEST_ROWS, help="No number in the file rests on fewer rows.")
    ] = FEWEST_ROWS,
    local: Annotated[
        Path | None,
        typer.Option(
            help="Write the case weights and warnings here, to keep. By default beside --output, "
            "ending in .private.json."
        ),
    ] = None,
    *,
    reading: Reading,
) -> None:
    """Sum up a table by a plan, to send in place of its rows. It uses no server and no network."""
    check_readable(plan, table)
    check_writable(output, inputs=[plan, table])
    local = local or output.with_name(f"{output.stem}.private.json")
    check_writable(local, inputs=[plan, table])
    if local.resolve() == output.resolve():
        raise Invalid("invalid_file", f"--output and --local cannot both be {output}.")

    from app.commands import display
    from transl2e.summaries.files import read_plan
    from transl2e.summaries.sending import SourceSummary

    with explaining(plan):
        planned = read_plan(plan.read_bytes(), plan.name)
    made = SourceSummary.of(planned, _read(table, reading), name=name, fewest=fewest_rows)
    with explaining(local):
        made.save_local(local)
    with explaining(output):
        made.save(output)
    for line in made.description.split("\n"):
        display.say(line)
    display.warn(made.warnings)
    display.say()
    display.say(f"Send {output} to the lead.")
    display.say(f"Keep {local} here: it has each row's case weight, and the warnings.")


def _read(table: Path, given: dict[str, Any]) -> "reader.Reading":
    from pydantic import ValidationError

    from transl2e.portable.faults import first_fault
    from transl2e.tables.options import NO_LIMITS, ReadOptions
    from transl2e.tables.reader import read_table

    with explaining(table):
        data = table.read_bytes()
    try:
        options = ReadOptions.model_validate(given)
        return read_table(data, name=table.name, options=options, limits=NO_LIMITS)
    except ValidationError as error:
        raise Invalid("invalid_flag", f"{first_fault(error)}.") from None
    except Problem as problem:
        raise Invalid(problem.code, f"{table}: {problem.detail}") from None
