"""What commands show: results on standard output, progress and warnings on standard error."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Self

import typer
from pydantic import BaseModel
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from transl2e import Job, Notice, Prediction
from transl2e.core import notices
from transl2e.core.names import spell
from transl2e.reports.wording import visible


class Meter:
    """A progress bar that leaves no trace, and shows only on a terminal."""

    def __init__(self) -> None:
        console = Console(stderr=True)
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            console=console,
            transient=True,
            redirect_stdout=False,
            disable=not console.is_terminal,
        )
        self._task = self._bar.add_task("Starting", total=None)

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def say(self, activity: str) -> None:
        self._bar.update(self._task, description=visible(activity))

    def follow(self, job: Job) -> None:
        if job.progress.stage == "queued":
            self.say("Waiting for a worker")
        else:
            self.say(f"{'Waiting' if job.status == 'queued' else 'Fitting'}: {job.progress.stage}")
            self._bar.update(self._task, total=1, completed=job.progress.fraction)


def say(line: str = "") -> None:
    """Never wrapped, so that an id or a path in it can be copied."""
    typer.echo(visible(line))


def hint(line: str) -> None:
    typer.echo(line, err=True)


def warn(found: Iterable[Notice | notices.Notice]) -> None:
    for notice in found:
        typer.echo(f"Warning: {visible(notice.message)}", err=True)


def print_json(answer: BaseModel, **more: BaseModel | None) -> None:
    added = {name: each and each.model_dump(mode="json") for name, each in more.items()}
    # What the service left out stays out.
    typer.echo(json.dumps(answer.model_dump(mode="json", exclude_unset=True) | added))


def print_table(title: str, columns: Mapping[str, Sequence[str | None]]) -> None:
    """The first column holds names. One with nothing but None is left out."""
    shown = {name: cells for name, cells in columns.items() if any(c is not None for c in cells)}
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, name in enumerate(shown):
        table.add_column(name, justify="right" if position else "left", overflow="fold")
    for row in zip(*shown.values(), strict=True):
        # As `Text`, a name with square brackets is not taken for Rich's markup.
        table.add_row(*(Text(visible(cell or "")) for cell in row))
    console = Console()
    console.print(Text(visible(title), "bold"), table, "", sep="\n")


def print_rows(items: Iterable[Mapping[str, str | None]]) -> None:
    """Plain columns, since an id that is wrapped or cut short cannot be copied."""
    rows: list[list[str]] = []
    for item in items:
        rows = rows or [[name.upper() for name in item]]
        rows.append([visible(value or "-") for value in item.values()])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        typer.echo("  ".join(map(str.ljust, row, widths)).rstrip())


def print_numbers(columns: Mapping[str, Sequence[float | str]]) -> None:
    """Plain columns, since Rich would take minutes over a million rows."""
    cells = [
        [visible(name), *(visible(v) if isinstance(v, str) else f"{v:.8g}" for v in values)]
        for name, values in columns.items()
    ]
    widths = [max(map(len, column)) for column in cells]
    rows = ("  ".join(map(str.rjust, row, widths)) for row in zip(*cells, strict=True))
    typer.echo("\n".join(rows))


def prediction_columns(answer: Prediction) -> dict[str, Sequence[float | str]]:
    columns: dict[str, Sequence[float | str]] = {
        "row": range(len(answer.predictions)),
        "prediction": answer.predictions,
    }
    if answer.lower is not None and answer.upper is not None:
        columns |= {"lower": answer.lower, "upper": answer.upper}
    if answer.horizon is not None:
        columns["horizon"] = [answer.horizon] * len(answer.predictions)
    tables: list[tuple[str, Sequence[float | str] | None, list[list[float]] | None]] = [
        ("chance", answer.classes, answer.probabilities),
        ("survival", answer.times, answer.survival),
        ("survival_lower", answer.times, answer.survival_lower),
        ("survival_upper", answer.times, answer.survival_upper),
    ]
    for prefix, names, table in tables:
        for k, name in enumerate(names if names and table is not None else ()):
            columns[f"{prefix}:{spell(name)}"] = [row[k] for row in table or ()]
    if answer.flags is not None:
        columns["flags"] = [" ".join(codes) for codes in answer.flags]
    if answer.base is not None and answer.contributions is not None:
        rows = answer.contributions
        columns["base"] = [answer.base] * len(rows)
        # The prefix keeps a column that is called `row` or `base` apart from ours.
        for name in dict.fromkeys(name for row in rows for name in row):
            columns[f"from:{name}"] = [row.get(name, 0.0) for row in rows]
    return columns


def group_columns(answer: Prediction, by: str | None) -> dict[str, Sequence[float | str]]:
    groups = answer.groups or []
    names = ["n_rows", "estimate", *(["lower", "upper"] if answer.lower is not None else [])]
    labels = {} if by is None else {"group": [each.group or "" for each in groups]}
    return {**labels, **{name: [getattr(each, name) for each in groups] for name in names}}
