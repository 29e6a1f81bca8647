"""Programs written against a release keep working with today's code."""

from importlib import import_module

import pytest

from app.cli import cli
from app.settings import Settings
from tests.releases.compare import names, openapi, schemas
from tests.releases.describe import commands, settings
from tests.releases.fixtures import OPENAPI, RELEASES, SURFACE

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=str)

RAISED_LIMITS = [
    ".TRANSL2E_MAX_SOURCES: the default 500 became 10000",
    "app.settings.Settings(max_sources): the default is no longer 500",
]
"""Every request that was taken before still is."""


def test_routes_and_fields(release, make_client):
    today = make_client(workers=0).get("/openapi.json").json()
    assert list(openapi.breaks(release.load(OPENAPI), today)) == []


def test_commands_and_flags(release):
    assert list(schemas.breaks(release.load(SURFACE)["commands"], commands.describe(cli))) == []


def test_settings(release):
    today = settings.describe(Settings)
    assert set(schemas.breaks(release.load(SURFACE)["settings"], today)) <= set(RAISED_LIMITS)


def test_functions_and_classes(release):
    modules = release.load(SURFACE)["names"]
    broken = [x for name, old in modules.items() for x in names.breaks(old, import_module(name))]
    assert set(broken) <= set(RAISED_LIMITS)
