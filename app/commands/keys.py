import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from app.access.roles import Role
from transl2e.schemas.access import DEFAULT_PROJECT

if TYPE_CHECKING:
    from sqlalchemy.orm import Session

    from app.access.orm import ApiKey

keys = typer.Typer(help="Make, list and revoke API keys.", no_args_is_help=True)

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


@keys.command()
def create(
    role: Annotated[
        Role, typer.Option(help="`predict` may only read models and predict with them.")
    ] = Role.ADMIN,
    name: Annotated[str, typer.Option(help="Who or what the key is for.")] = "",
    project: Annotated[
        str, typer.Option(help="It sees only this project's data. A new name makes a new project.")
    ] = DEFAULT_PROJECT,
    as_json: AsJson = False,
) -> None:
    """Make a key and print it, once. From then on every data route needs a key."""
    from app.access.keys import create_key

    with _transaction() as session:
        key, secret = create_key(session, name=name, role=role, project=project)
    if as_json:
        typer.echo(json.dumps({**_describe(key), "key": secret}))
        return
    # The key alone goes to standard output, so that a script can capture it.
    made = f"Made the {role} key {key.id}, in the project {project}."
    typer.echo(f"{made} It is stored hashed, so keep this copy:", err=True)
    typer.echo(secret)


@keys.command("list")
def list_(as_json: AsJson = False) -> None:
    """List the keys, revoked ones too."""
    from app.access.keys import list_keys

    with _transaction() as session:
        items = [_describe(key) for key in list_keys(session)]
    if as_json:
        typer.echo(json.dumps({"items": items, "total": len(items)}))
    elif not items:
        typer.echo("There are no keys. Make one with `transl2e keys create`.")
    else:
        from app.commands.display import print_rows

        if all(item["project"] == DEFAULT_PROJECT for item in items):
            # A script may count the columns of a deployment that has no projects.
            items = [{k: v for k, v in item.items() if k != "project"} for item in items]
        print_rows(items)


@keys.command()
def revoke(
    key: Annotated[str, typer.Argument(help="Its id, its name, or the key itself.")],
) -> None:
    """Stop a key from working, at once and in every process."""
    from app.access.keys import revoke_key

    with _transaction() as session:
        revoked = revoke_key(session, reference=key)
    typer.echo(f"Revoked {revoked.id}.")


@contextmanager
def _transaction() -> Iterator["Session"]:
    from app.settings import load_settings
    from app.storage.migrations import open_database

    with open_database(load_settings()) as db, db.write() as session:
        yield session


def _describe(key: "ApiKey") -> dict[str, str | None]:
    stamp = "%Y-%m-%dT%H:%M:%SZ"
    return {
        "id": key.id,
        "role": key.role,
        "name": key.name,
        "created_at": key.created_at.strftime(stamp),
        "revoked_at": key.revoked_at.strftime(stamp) if key.revoked_at else None,
        "project": key.project,
    }
