import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from alembic import command
from alembic.script import ScriptDirectory
from sqlalchemy import func, inspect, select, text

from app.errors import Unavailable
from app.settings import Settings
from app.storage import migrations
from app.storage.db import Database
from tests.examples import code
from tests.processes import environment, eventually, run_cli
from tests.releases.export import CHECKOUT

pytestmark = pytest.mark.database


@pytest.fixture
def blank_url(backend, request, tmp_path):
    if backend == "postgres":
        return request.getfixturevalue("postgres").create_database(migrated=False)
    return f"sqlite:///{tmp_path}/new folder/db.sqlite3"


def set_revision(db, revision):
    with db.write() as session:
        session.execute(text("UPDATE alembic_version SET version_num = :to"), {"to": revision})


def alembic(*arguments, url):
    command = [Path(sys.executable).with_name("alembic"), *arguments]
    env = environment({}, database_url=url)
    return subprocess.run(command, cwd=CHECKOUT, env=env, capture_output=True, text=True)


def test_alembics_own_command_builds_the_tables_that_the_code_expects(blank_url):
    assert "not up to date" in alembic("check", url=blank_url).stdout
    for arguments in (["upgrade", "head"], ["check"]):
        done = alembic(*arguments, url=blank_url)
        assert done.returncode == 0, done.stdout + done.stderr
    with closing(Database(Settings(database_url=blank_url))) as db:
        migrations.check_migrated(db)
        with db.write() as session:
            session.execute(text("ALTER TABLE models ADD COLUMN stray TEXT"))
    assert "stray" in alembic("check", url=blank_url).stdout


def test_processes_that_start_together_migrate_once(blank_url, start):
    processes = [start("migrate", database_url=blank_url) for _ in range(4)]
    assert [process.popen.wait(120) for process in processes] == [0] * 4
    with closing(Database(Settings(database_url=blank_url))) as db:
        migrations.check_migrated(db)


def test_migrations_take_turns_whatever_the_servers_default_isolation(postgres):
    url = postgres.create_database(migrated=False)
    name = url.rpartition("/")[2]
    postgres.execute(f"ALTER DATABASE {name} SET default_transaction_isolation = 'repeatable read'")
    waiting = text(
        "SELECT count(*) FROM pg_locks JOIN pg_database db ON db.oid = database "
        "WHERE NOT granted AND datname = current_database()"
    )
    with closing(Database(Settings(database_url=url))) as db, ThreadPoolExecutor() as pool:
        with db.read() as session:
            session.execute(select(func.pg_advisory_xact_lock(migrations._MIGRATION_LOCK)))
            both = [pool.submit(migrations.migrate, db) for _ in range(2)]
            eventually(lambda: session.scalar(waiting) == 2)
        assert both[0].result() == both[1].result()


@pytest.mark.parametrize("revision", ["0003", "ae1027a6acf"])
def test_another_applications_database_is_refused_and_left_alone(blank_url, revision):
    with closing(Database(Settings(database_url=blank_url))) as db:
        if not db.postgres:
            db.path.parent.mkdir()
        with db.write() as session:
            session.execute(
                text(f"CREATE TABLE alembic_version AS SELECT '{revision}' version_num")
            )
        with pytest.raises(Unavailable, match="another application's"):
            migrations.migrate(db)
        with db.read() as session:
            assert inspect(session.connection()).get_table_names() == ["alembic_version"]
            assert db.postgres or session.scalar(text("PRAGMA journal_mode")) == "delete"


def test_a_database_that_cannot_hold_all_text_is_refused(postgres):
    def migrate(encoding):
        url = postgres.create_database(migrated=False, options=f"ENCODING {encoding} LOCALE 'C'")
        with closing(Database(Settings(database_url=url))) as db:
            return migrations.migrate(db)

    with pytest.raises(Unavailable, match="its encoding is LATIN1"):
        migrate("LATIN1")
    assert migrate("SQL_ASCII")


def test_a_sqlite_that_is_too_old_is_refused_at_the_start(tmp_path, monkeypatch):
    with closing(Database(Settings(database_url=f"sqlite:///{tmp_path}/db"))) as db:
        monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 22, 0))
        with pytest.raises(Unavailable, match=r"needs 3\.24"):
            migrations.migrate(db)


def test_file_names_give_the_revisions_that_alembic_reads():
    scripts = ScriptDirectory(str(migrations._SCRIPTS))
    assert migrations._revisions() == [each.revision for each in scripts.walk_revisions()]


def test_a_migration_that_fails_leaves_nothing_behind(blank_url, monkeypatch):
    upgrade = command.upgrade

    def upgrade_then_crash(config, revision):
        upgrade(config, revision)
        raise RuntimeError

    monkeypatch.setattr(command, "upgrade", upgrade_then_crash)
    with closing(Database(Settings(database_url=blank_url))) as db:
        with pytest.raises(RuntimeError):
            migrations.migrate(db)
        assert inspect(db.engine).get_table_names() == []


def test_a_newer_database_is_refused_in_one_line(db, database_url):
    set_revision(db, "9999")
    done = run_cli("worker", database_url=database_url)
    assert done.returncode == 1
    [line] = done.stderr.splitlines()
    assert "revision 9999, which is newer" in line


def test_readiness_follows_the_migration(make_client):
    client = make_client(workers=0)
    assert client.get("/health/ready").json() == {"status": "ok"}
    set_revision(client.db, "9999")
    assert code(client.get("/health/ready")) == (503, "database_too_new")
    set_revision(client.db, "0001")
    assert code(client.get("/health/ready")) == (503, "migration_pending")
    assert client.get("/health/live").status_code == 200


def test_a_file_that_is_no_database_is_named_and_left_alone(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("These are not the tables. " * 100)
    done = run_cli("migrate", database_url=f"sqlite:///{path}")
    assert done.returncode == 1
    assert "notes.txt: file is not a database" in done.stderr
    assert path.read_text() == "These are not the tables. " * 100
