"""Compiled code that an earlier version left behind."""

import os
import subprocess
import sys

SOURCE = """
from typing import NamedTuple
from trajflow_core.geometry.arrays import kernel

class {name}(NamedTuple):
    x: float

@kernel
def twice(point):
    return 2 * point.x

def run():
    print(twice({name}(2.0)))
"""


def test_an_upgrade_that_renames_a_class_still_runs(tmp_path):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    for name in "Before", "Afterwards":
        (tmp_path / "upgraded.py").write_text(SOURCE.format(name=name))
        command = sys.executable, "-c", "import upgraded; upgraded.run()"
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True)
        assert done.stdout.strip() == b"4.0", done.stderr.decode()
        assert list(tmp_path.glob("__pycache__/upgraded.twice*.nbi"))
