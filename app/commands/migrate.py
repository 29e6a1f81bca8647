import typer


def migrate() -> None:
    """Bring the database up to date. `serve` and `worker` also do this when they start."""
    from contextlib import closing

    from app import migrations
    from app.db import Database
    from app.settings import load_settings

    with closing(Database(load_settings())) as db:
        typer.echo(f"The database is at revision {migrations.migrate(db)}.")
