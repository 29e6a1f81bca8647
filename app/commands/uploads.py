"""A command's uploads, which it takes back if it fails."""

from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.commands.files import explaining

if TYPE_CHECKING:
    from transl2e import Client, Dataset, Summary

Summaries = Annotated[
    list[Path] | None,
    typer.Option(help="A source's file from `transl2e summarise`. Repeat it for each."),
]


def discard(client: "Client", upload: "Dataset | Summary") -> None:
    from transl2e import ClientError, Summary

    with suppress(ClientError):
        if isinstance(upload, Summary):
            client.delete_summary(upload)
        else:
            client.delete_dataset(upload)


def upload_summaries(
    client: "Client", paths: Iterable[Path], on_failure: ExitStack
) -> list["Summary"]:
    stored = []
    for path in paths:
        with explaining(path):
            stored.append(client.upload_summary(path))
        on_failure.callback(discard, client, stored[-1])
    return stored
