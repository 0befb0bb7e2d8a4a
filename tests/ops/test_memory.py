import subprocess
import sys

import pytest

PROGRAM = """
import os, resource, sys
from settlewatch_cli.memory import explaining_lack_of_memory
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_AS, ({0}, {0}))
explaining_lack_of_memory(lambda: {1})
"""


@pytest.mark.parametrize(
    ("limit", "command", "status"),
    [
        (500 << 20, "os.abort()", 3),
        (500 << 20, "bytearray(1 << 30)", 3),
        (500 << 20, "os._exit(1)", 3),
        (500 << 20, "sys.exit(1)", 1),
        (500 << 20, "None", 0),
        ("resource.RLIM_INFINITY", "1 / 0", 1),
    ],
)
def test_only_a_command_that_dies_under_a_limit_is_said_to_lack_memory(limit, command, status):
    program = PROGRAM.format(limit, command)
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == status
    assert ("limited to 500 MB (ulimit -v)" in done.stderr) == (status == 3)
