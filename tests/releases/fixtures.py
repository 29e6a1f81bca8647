"""The folder that holds what was recorded of one release. `xz -dc` shows any of its files."""

import json
import lzma
from dataclasses import dataclass
from pathlib import Path

FOLDER = Path(__file__).resolve().parent

OPENAPI = "openapi.json"
SURFACE = "surface.json"
"""The commit, and its commands, settings and Python names."""
ANSWERS = "answers.json"
"""For each backend. They share a file because they share most of their bytes."""
MODELS = "models.json"
"""Models that left as files or as pickled estimators, each with what it answered."""
BACKUPS = {"sqlite": "sqlite.db", "postgres": "postgres.sql"}


@dataclass(frozen=True)
class Fixture:
    folder: Path

    def __str__(self):
        return self.folder.name

    def has(self, name):
        return (self.folder / f"{name}.xz").exists()

    def read(self, name):
        return lzma.decompress((self.folder / f"{name}.xz").read_bytes())

    def load(self, name):
        return json.loads(self.read(name))

    def write(self, files):
        self.folder.mkdir()
        for name, content in files.items():
            (self.folder / f"{name}.xz").write_bytes(lzma.compress(content))


# Any one file marks a release, so that one which has lost the others fails its tests.
RELEASES = [Fixture(each) for each in sorted({file.parent for file in FOLDER.glob("*/*.xz")})]
