import re
from pathlib import Path

import pytest

import app.settings
from app.errors import Invalid
from app.jobs.sweeper import Sweeper
from app.settings import Settings, load_settings
from app.storage.db import Database


def test_every_setting_is_documented():
    page = (Path(__file__).parents[1] / "docs" / "deployment.md").read_text()
    documented = set(re.findall(r"^\| `TRANSL2E_(\w+)`", page, flags=re.MULTILINE))
    assert documented == {name.upper() for name in Settings.model_fields}


def test_settings_come_from_the_environment_and_an_empty_one_is_unset(monkeypatch):
    monkeypatch.setenv("TRANSL2E_ALLOWED_HOSTS", "One.test, two.test")
    monkeypatch.setenv("TRANSL2E_LOG_LEVEL", "WARNING")
    monkeypatch.setenv("TRANSL2E_API_KEY", "")
    settings = load_settings()
    assert settings.allowed_hosts == ("one.test", "two.test")
    assert (settings.log_level, settings.api_key) == ("warning", None)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("THREADS", "-7"),
        ("MAX_ROWS", "many"),
        ("MAX_JOB_SECONDS", "nan"),
        ("API_KEY", "sé cret"),
        ("ROOT_PATH", "https://example.test/api"),
        ("ROOT_PATH", "/a/../b"),
        ("ROOT_PATH", "/a b"),
        ("CALLBACK_HOSTS", "https://hooks.test/path"),
        ("CALLBACK_SECRET", "whsec_not base64"),
    ],
)
def test_a_bad_setting_is_named_but_not_quoted(monkeypatch, name, value):
    monkeypatch.setenv(f"TRANSL2E_{name}", value)
    with pytest.raises(Invalid, match=f"TRANSL2E_{name}") as refusal:
        load_settings()
    assert value not in refusal.value.detail


@pytest.mark.parametrize(
    "url", ["hunter2", "mysql://me:hunter2@localhost/x", "sqlite://", "sqlite:///:memory:"]
)
def test_an_unusable_database_url_is_refused_without_its_password(url):
    with pytest.raises(Invalid, match="TRANSL2E_DATABASE_URL") as refusal:
        Database(Settings(database_url=url))
    assert "hunter2" not in refusal.value.detail


@pytest.mark.parametrize(
    ("own", "files", "threads"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 6),
        ("0::/a/b", {"a/cpu.max": "50000 100000", "a/b/cpu.max": "400000 100000"}, 1),
        ("2:cpu,cpuacct:/a", {"cpu/cpu.cfs_quota_us": "3000", "cpu/cpu.cfs_period_us": "1000"}, 3),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "1000"}, 6),
        ("", {}, 6),
    ],
)
def test_theusable_cores_keep_to_a_cpu_quota(monkeypatch, tmp_path, own, files, threads):
    for name, content in {"own": own, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(app.settings, "_CGROUPS", tmp_path)
    monkeypatch.setattr(app.settings, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(6), raising=False)
    monkeypatch.delenv("TRANSL2E_THREADS", raising=False)
    assert Settings().threads == threads


def test_by_default_a_dead_workers_job_is_due_for_a_retry_within_30_seconds():
    settings = Settings()
    assert settings.lease_seconds + 2 * Sweeper(settings, Database(settings)).interval < 30
