import os
import subprocess
import sys

import pytest

from tests.ingest.files import ISSUED, found_in
from tests.ingest.insights_server import serving


@pytest.fixture
def reading(tmp_path):
    """Writes text or bytes to a file, and reads it as issued at one fixed time."""

    def write_and_read(content, name="file", issued_at=ISSUED, **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return found_in(path, issued_at=issued_at, **options)

    return write_and_read


@pytest.fixture
def insights():
    with serving() as server:
        yield server


@pytest.fixture
def command():
    """Runs `settlewatch` as a process of its own."""

    def run(*arguments, settings=None):
        own = {k: v for k, v in os.environ.items() if not k.startswith("SETTLEWATCH_")}
        environment = own | {"NO_PROXY": "127.0.0.1"} | (settings.environment() if settings else {})
        line = [sys.executable, "-m", "settlewatch_cli", *map(str, arguments)]
        return subprocess.run(line, env=environment, capture_output=True, text=True, check=False)

    return run
