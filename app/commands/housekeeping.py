"""`transl2e models`, `transl2e tag` and `transl2e prune`."""

import sys
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Annotated

import typer

from app.commands.fit_flags import Names, split_names
from app.commands.flags import ApiKey, AsJson, Project, Url
from app.errors import Invalid

if TYPE_CHECKING:
    from transl2e import Dataset, ModelSummary, Summary
    from transl2e.client.pruning import Stale

_MOST_DAYS = 36_500
_STAMP = "%Y-%m-%d %H:%M"


def models(
    name: Annotated[str | None, typer.Option(help="Only those with this whole name.")] = None,
    tag: Annotated[Names, typer.Option(metavar="A,B", help="Only those with these tags.")] = None,
    dataset: Annotated[str | None, typer.Option(help="Only those fitted to this id.")] = None,
    older_than: Annotated[
        float | None, typer.Option(metavar="DAYS", help="Only those made longer ago.")
    ] = None,
    as_json: AsJson = False,
    url: Url = None,
    api_key: ApiKey = None,
    project: Project = None,
) -> None:
    """List the stored models, newest first."""
    before = None if older_than is None else datetime.now(UTC) - _days(older_than)

    from app.commands import display
    from app.commands.connection import connect
    from transl2e.schemas.base import Page
    from transl2e.schemas.models import ModelSummary

    with connect(url, api_key, project, workers=0) as client:
        tags = split_names(tag)
        found = client.models(name=name, tag=tags, dataset=dataset, created_before=before)
    if as_json:
        display.print_json(Page[ModelSummary](items=found, total=len(found)))
    elif found:
        _print_models(found)
    else:
        display.say("There is no such model.")


def tag(
    model: Annotated[str, typer.Argument(help="A model's id or alias.")],
    tags: Annotated[list[str], typer.Argument(help="The tags to add.")],
    remove: Annotated[bool, typer.Option("--remove", help="Take them off instead.")] = False,
    url: Url = None,
    api_key: ApiKey = None,
    project: Project = None,
) -> None:
    """Add tags to a stored model, or take some off."""
    from app.commands import display
    from app.commands.connection import connect

    with connect(url, api_key, project, workers=0) as client:
        found, given = client.model(model), set(split_names(tags))
        kept = set(found.tags) - given if remove else set(found.tags) | given
        changed = client.tag_model(found, sorted(kept))
    display.say(f"The tags of {changed.id}: {', '.join(changed.tags) or 'none'}")


def prune(
    older_than: Annotated[
        float, typer.Option(metavar="DAYS", help="Only what was made longer ago.")
    ] = 30,
    keep_tag: Annotated[
        Names, typer.Option(metavar="A,B", help="Keep the models that have any of these tags.")
    ] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Remove it without asking.")] = False,
    as_json: AsJson = False,
    url: Url = None,
    api_key: ApiKey = None,
    project: Project = None,
) -> None:
    """Show the old models without an alias and the old, unused uploads, and then remove them."""
    age = _days(older_than)

    from app.commands import display
    from app.commands.connection import connect

    with connect(
        url, api_key, project, workers=0, routes=["datasets", "jobs", "summaries"]
    ) as client:
        stale = client.stale(age, keep_tags=split_names(keep_tag))
        if as_json:
            shown = client.prune(stale) if yes else stale
            display.print_json(shown.model_copy(update={"removed": yes}))
            return
        if not (stale.models or stale.datasets or stale.summaries):
            display.say(f"Nothing that is older than {older_than:g} day(s) can be removed.")
            return
        _print_models(stale.models)
        _print_uploads("dataset", stale.datasets)
        _print_uploads("summary", stale.summaries)
        if yes or _agreed(f"Remove {_counted(stale)} for good?"):
            display.say(f"Removed {_counted(client.prune(stale))}.")
        else:
            display.say(f"Nothing was removed. --yes would remove {_counted(stale)}.")


def _days(count: float) -> timedelta:
    if not 0 <= count <= _MOST_DAYS:
        raise Invalid("invalid_flag", f"--older-than takes days, from 0 to {_MOST_DAYS:,}.")
    return timedelta(days=count)


def _agreed(question: str) -> bool:
    try:
        return sys.stdin is not None and sys.stdin.isatty() and typer.confirm(question, err=True)
    except typer.Abort:
        return False


def _counted(stale: "Stale") -> str:
    lent = f", {len(stale.summaries):,} summary file(s)" if stale.summaries else ""
    return f"{len(stale.models):,} model(s){lent} and {len(stale.datasets):,} dataset(s)"


def _print_models(found: list["ModelSummary"]) -> None:
    from app.commands.display import print_rows

    print_rows(
        {
            "model": each.id,
            "made": each.created_at.strftime(_STAMP),
            "dataset": each.overview.dataset if each.overview else None,
            "response": each.response,
            "aliases": ",".join(each.aliases),
            "tags": ",".join(each.tags),
            "name": each.name,
        }
        for each in found
    )


def _print_uploads(noun: str, found: Sequence["Dataset | Summary"]) -> None:
    from app.commands.display import print_rows

    print_rows(
        {
            noun: each.id,
            "made": each.created_at.strftime(_STAMP),
            "rows": f"{each.n_rows:,}",
            "name": each.name,
        }
        for each in found
    )
