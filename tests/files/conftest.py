import json
import shlex

import pytest

import bagehot
from bagehot import InputOptions
from bagehot.cli import dispatch


@pytest.fixture
def command(capfd, tmp_path, monkeypatch):
    """Runs a command in an empty folder, after saving any files there, and returns what it prints as JSON."""
    monkeypatch.chdir(tmp_path)

    def run(line, files=None):
        for name, content in (files or {}).items():
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        capfd.readouterr()
        dispatch([*shlex.split(line), "--json"])
        return json.loads(capfd.readouterr().out)

    return run


@pytest.fixture
def load(tmp_path):
    """`bagehot.load`, but text and bytes are first saved as files."""

    def read(exposures, banks=None, **options):
        paths = []
        for name, content in (("debts.csv", exposures), ("banks.csv", banks)):
            if isinstance(content, str | bytes):
                (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
            paths.append(tmp_path / name if isinstance(content, str | bytes) else content)
        return bagehot.load(*paths, InputOptions(**options))

    return read
