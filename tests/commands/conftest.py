import subprocess
import sys

import pytest

from app.cli import main


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs a command in this process."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["transl2e", *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        return subprocess.CompletedProcess(arguments, ended.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def remote(command, shared_server, monkeypatch):
    """The same, against the shared service."""
    monkeypatch.setenv("TRANSL2E_URL", shared_server.url)
    return command
