"""The commands there are, and how a failure of one is told."""

import sys
from importlib import import_module
from typing import Annotated

import typer

from app import __version__
from app.errors import Problem
from transl2e.reports.wording import visible

_COMMANDS = {
    "demo": "demo:demo",
    "fit": "fit:fit",
    "show": "show:show",
    "predict": "predict:predict",
    "evaluate": "evaluate:evaluate",
    "append": "refit:append",
    "refit": "refit:refit",
    "plan": "sharing:plan",
    "summarise": "sharing:summarise",
    "models": "housekeeping:models",
    "tag": "housekeeping:tag",
    "prune": "housekeeping:prune",
    "export": "transfer:export_model",
    "import": "transfer:import_model",
    "serve": "serve:serve",
    "worker": "worker:worker",
    "migrate": "migrate:migrate",
    "study": "study:study",
    "keys": "keys:keys",
}


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(__version__)
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Robust, structured regression that borrows only the rows that help."""


def command_line(asked: str = "") -> typer.Typer:
    """With every command, unless one of them is `asked` for."""
    # Typer's own tracebacks can print local variables, and so keys and cells.
    cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    cli.callback()(_options)
    for name in [asked] if asked in _COMMANDS else _COMMANDS:
        module, _, attribute = _COMMANDS[name].partition(":")
        command = getattr(import_module(f"app.commands.{module}"), attribute)
        if isinstance(command, typer.Typer):
            cli.add_typer(command, name=name)
        else:
            cli.command(name)(command)
    return cli


def run(asked: str) -> None:
    try:
        # Left to itself, Typer would print a mistake in the arguments as a box of several lines.
        sys.exit(command_line(asked)(prog_name="transl2e", standalone_mode=False))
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
