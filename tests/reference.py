"""Finds the reference figures and the real tables, which are other people's and not kept here."""

import os
from pathlib import Path

import pytest


def shared_file(name):
    """`name` under TRANSL2E_TEST_DATA, such as "data/ames.csv". Skips the test if that is unset."""
    folder = os.environ.get("TRANSL2E_TEST_DATA")
    if not folder:
        pytest.skip("TRANSL2E_TEST_DATA is not set")
    return Path(folder) / name
