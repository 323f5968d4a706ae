import pytest

import bagehot
from bagehot import InputOptions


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
