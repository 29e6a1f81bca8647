"""The `transl2e` command."""

import atexit
import gc
import sys
from typing import Annotated

import typer

from app import __version__
from app.commands.demo import demo
from app.commands.fit import fit
from app.commands.keys import keys
from app.commands.migrate import migrate
from app.commands.predict import predict
from app.commands.serve import serve
from app.commands.show import show
from app.commands.study import study
from app.commands.transfer import export_model, import_model
from app.commands.worker import worker
from app.errors import Problem
from transl2e.reports.wording import visible

# Typer's own tracebacks can print local variables, and so keys and cells.
cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
cli.command()(demo)
cli.command()(fit)
cli.command()(show)
cli.command()(predict)
cli.command("export")(export_model)
cli.command("import")(import_model)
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
    # At exit, Python would otherwise search everything that was imported for garbage.
    atexit.register(gc.freeze)
    try:
        # Left to itself, Typer would print a mistake in the arguments as a box of several lines.
        sys.exit(cli(prog_name="transl2e", standalone_mode=False))
    except typer.TyperException as error:
        # With no arguments at all, the help has been printed and there is nothing to add.
        if message := getattr(error, "format_message", error.__str__)():
            typer.echo(f"Error: {visible(message)}", err=True)
        sys.exit(2)
    except Exception as error:
        from app.storage.outages import as_outage

        problem = error if isinstance(error, Problem) else as_outage(error)
        if problem is None:
            raise
        typer.echo(f"Error: {visible(problem.detail)}", err=True)
        sys.exit(1)
