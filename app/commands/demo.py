from pathlib import Path
from typing import Annotated

import typer


def demo(
    save: Annotated[
        Path | None,
        typer.Option(help="Only write the simulated tables into this folder, as CSV files."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(help="Write the HTML report of the clinics' model here.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Which simulated data to use.")] = 0,
) -> None:
    """Fit simulated data through a throwaway service, and set the result beside the truth."""
    from app.commands import tour
    from app.commands.files import check_writable
    from app.errors import Invalid

    if save and report:
        raise Invalid("invalid_flag", "--save fits nothing, so it cannot go with --report.")
    check_writable(report, inputs=())
    if save:
        tour.save_tables(tour.make_example(seed), save)
    else:
        tour.run(tour.make_example(seed), report)
