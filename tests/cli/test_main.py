import os
import subprocess
import sys
from importlib.metadata import version

import pytest

from settlewatch_cli.main import GROUPS

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


def settlewatch(*arguments, **variables):
    command = [sys.executable, "-m", "settlewatch_cli", *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_version_is_the_distributions():
    assert settlewatch("--version") == f"settlewatch {version('settlewatch')}\n"


@pytest.mark.slow
def test_help_groups_the_commands_and_gives_a_flag_no_type():
    page = settlewatch("--help")
    assert [heading for heading in GROUPS if heading not in page] == []
    for page in map(settlewatch, ["run", "dead-letters"], ["--help"] * 2):
        assert "--help" in page and "bool" not in page


@pytest.mark.slow
@pytest.mark.parametrize("locale", [ASCII, {"PYTHONIOENCODING": "ascii"}])
def test_a_terminal_without_a_pound_sign_stops_no_command(tmp_path, locale):
    settlewatch("init", tmp_path / "data", **locale)
    summary = settlewatch("run", tmp_path / "data", "--out", tmp_path / "out", **locale)
    assert "Cover ?" in summary
