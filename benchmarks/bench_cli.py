"""How long the command takes to start, beside Python alone and the libraries that it needs."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import COMMAND, DATA, Row, best_seconds

LIBRARIES = "import geopandas, numba, pyogrio"


def run() -> Iterator[Row]:
    yield Row(
        "`trajflow --help`",
        f"{_seconds(COMMAND, '--help'):.2f} s",
        f"{_seconds(sys.executable, '-c', 'pass'):.2f} s to start Python",
        "0.3 s",
    )
    with tempfile.TemporaryDirectory() as folder:
        tiny = DATA / "forms" / "around-visnjan-with-car.gpx"
        build = _seconds(COMMAND, "build", tiny, "-o", Path(folder) / "flows.gpkg")
    yield Row(
        "`trajflow build` on one GPX track, after the first run",
        f"{build:.2f} s",
        f"{_seconds(sys.executable, '-c', LIBRARIES):.2f} s to import GeoPandas and Numba",
        "3 s",
    )


def _seconds(*command: str | Path) -> float:
    """The best of several runs, of which the first compiles what an installation keeps."""
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    return best_seconds(
        lambda: subprocess.run(command, check=True, capture_output=True, env=environment), repeats=4
    )
