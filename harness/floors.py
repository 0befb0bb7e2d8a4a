"""`make floors`: test the lowest version of each dependency that pyproject.toml allows.

`python -m harness.floors VENV [PYTEST ARGUMENTS]`. What those dependencies need in turn is left at
its newest, as it would be for a user who already has one old package.
"""

import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]

_WITHOUT_SERVERS = ["-m", "not servers and not browser and not install"]


def lowest(requirement: str) -> str:
    """`redis[hiredis]>=5.2,<9` as `redis[hiredis]==5.2`."""
    return re.sub(r">=([^,;]+)[^;]*", r"==\1", requirement)


def main(folder: str, *arguments: str) -> int:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    venv.create(folder, with_pip=True)
    python = str(Path(folder).resolve() / "bin" / "python")
    floors = map(lowest, project["dependencies"])
    install = [python, "-m", "pip", "install", "--quiet", *floors, "--editable", ".[dev]"]
    test = [python, "-m", "pytest", *(arguments or _WITHOUT_SERVERS)]
    return subprocess.call(install, cwd=ROOT) or subprocess.call(test, cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
