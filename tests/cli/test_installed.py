"""The distribution, installed away from the checkout as a user would install it."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]

pytestmark = pytest.mark.install


def succeed(*command, cwd):
    done = subprocess.run([*map(str, command)], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def venv(tmp_path_factory):
    """With only the dependencies that the distribution declares."""
    folder = tmp_path_factory.mktemp("venv")
    succeed(sys.executable, "-m", "venv", folder, cwd=folder)
    return folder / "bin"


def wheel(folder):
    succeed(sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT, cwd=folder)
    return next(folder.glob("*.whl"))


def git_url(folder):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_run_and_demo_work_when_installed(source, venv, tmp_path):
    succeed(venv / "pip", "uninstall", "-y", "settlewatch", cwd=tmp_path)
    pinned = ("-c", ROOT / "constraints.txt", "--no-compile")
    succeed(venv / "pip", "install", *pinned, source(tmp_path), cwd=tmp_path)

    assert "synthetic" in succeed(venv / "settlewatch", "demo", cwd=tmp_path).lower()
    succeed(venv / "settlewatch", "synthesise", "market", "--days", "12", cwd=tmp_path)
    assert "Credit cover" in succeed(venv / "settlewatch", "run", "market", cwd=tmp_path)
    assert len((tmp_path / "out/credit.csv").read_text().splitlines()) > 48
    # Templates and other files that are not Python must be in the wheel too.
    succeed(venv / "settlewatch", "study", "band", "market", "--out", "band", cwd=tmp_path)
    assert next((tmp_path / "band").glob("*.html")).stat().st_size > 1000
