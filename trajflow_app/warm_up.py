"""Compile the kernels before first use, as the Dockerfile does: `python -m trajflow_app.warm_up`.

It runs the usual kinds of work once.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

from trajflow_app.cli import main
from trajflow_app.web.draw.strokes import Strokes
from trajflow_app.web.draw.viewport import Box, Viewport
from trajflow_app.web.state.demo import Demo
from trajflow_core.geometry.arrays import row_of_each
from trajflow_core.progress import SILENT
from trajflow_core.project import save_project

RAW_FIXES = 20_000  # Enough trips to reach every stage of tracing roads.


def warm_up(folder: Path) -> int:
    """Return the exit status of the worst run."""
    demo = Demo(no_roads=False).load(SILENT)
    log, project = folder / "log.csv", folder / "demo.trajflow"
    save_project(demo, project)
    trips = demo.trips
    Strokes(trips.xy, trips.offsets, trips.weight).visible(Viewport(Box.of(trips.xy), 100, 100))
    trip = trips.trip[row_of_each(trips.offsets)]
    fixes = pd.DataFrame(
        {"trip": trip, "time": trips.time, "x": trips.xy[:, 0], "y": trips.xy[:, 1]}
    )
    fixes.head(RAW_FIXES).to_csv(log, index=False)
    outputs = ["--quiet", "-o", folder / "maps.html", "-o", folder / "map.png"]
    runs = (
        [project, "--between", "07:00-19:00", "--min-trips", "2"],
        [log, "--crs", trips.crs.to_string()],
    )
    commands = [["build", *run, *outputs] for run in runs]
    commands.append(["busiest", project, "--quiet", "-o", folder / "roads.csv"])
    return max(main([*map(str, command)]) for command in commands)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        sys.exit(warm_up(Path(name)))
