"""The `transl2e` command."""

import sys
from typing import Annotated

import typer

from app import __version__
from app.commands.keys import keys
from app.commands.migrate import migrate
from app.commands.serve import serve
from app.commands.study import study
from app.commands.worker import worker
from app.errors import Problem

# Typer's own tracebacks can print local variables, and so keys and cells.
cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
cli.command()(serve)
cli.command()(worker)
cli.command()(migrate)
cli.command()(study)
cli.add_typer(keys, name="keys")


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(__version__)
        raise typer.Exit


@cli.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Robust, structured regression that borrows only the rows that help."""


def main() -> None:
    try:
        cli(prog_name="transl2e")
    except Exception as error:
        from app.outages import as_outage

        problem = error if isinstance(error, Problem) else as_outage(error)
        if problem is None:
            raise
        typer.echo(f"Error: {problem.detail}", err=True)
        sys.exit(1)
