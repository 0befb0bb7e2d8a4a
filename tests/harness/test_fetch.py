import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(("ci", "status", "outcome"), [("", 0, "skipped"), ("true", 1, "error")])
@pytest.mark.slow
def test_without_java_a_server_test_says_what_to_install(tmp_path, ci, status, outcome):
    (tmp_path / "test_it.py").write_text("def test_it(servers): ...\n")
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "tests.server_fixtures", "-ra", "-m", "servers"],
        cwd=tmp_path,
        env=os.environ | {"PATH": str(tmp_path), "CI": ci, "PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == status
    assert f"1 {outcome}" in done.stdout
    assert "install Java 17 or later" in done.stdout
