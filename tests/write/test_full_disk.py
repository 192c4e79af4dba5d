"""Wherever the disk fills up, the old file stays as it was and the caller is told."""

import errno
import os
import queue
import tempfile
import zipfile
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure

from tests.builders import make_trips
from tests.full_disk import room_for
from trajflow_app.web.state.jobs import Jobs
from trajflow_app.web.workspace import Workspace
from trajflow_core.align import overline
from trajflow_core.errors import InputError
from trajflow_core.measure.raster import rasterise
from trajflow_core.measure.transects import transect_errors
from trajflow_core.plot.figures import save_chart
from trajflow_core.plot.picture import Look
from trajflow_core.project import Project, save_project
from trajflow_core.write.maps import write_errors, write_map
from trajflow_core.write.tables import write_table

SQLITE_PAGE = 4096
# GDAL warns of some failed writes before it gives up.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:pyogrio")


@pytest.fixture(scope="module")
def writers():
    """Each kind of file by its name. 200 lines outgrow a write buffer and a page of an index."""
    rng = np.random.default_rng(0)
    routes = make_trips(*(rng.uniform(0, 60, (3, 2)) + np.array([70 * i, 0]) for i in range(200)))
    lines = overline(routes)
    errors = transect_errors(lines, routes=routes)
    maps = ("gpkg", "geojson", "parquet", "fgb", "zip", "csv", "png", "html")

    def chart(path):
        save_chart(Figure((1, 1)), path, Look())

    return {
        **{f"map.{kind}": partial(write_map, lines, errors=errors) for kind in maps},
        **{f"errors.{kind}": partial(write_errors, {"aligned": errors}) for kind in maps[:6]},
        **{f"chart.{kind}": chart for kind in ("png", "svg", "pdf")},
        "raster.tif": partial(write_map, rasterise(routes)),
        "one_line.zip": partial(write_table, lines.to_geodataframe()[:1]),
        "city.trajflow": partial(save_project, Project(routes, routes)),
    }


def too_little_room(path):
    """Sizes at which a write of this file must fail. Libraries lose the errors near the end."""
    size = path.stat().st_size
    sizes = {0, size // 2, size - 1}
    if path.suffix == ".gpkg":
        sizes |= set(range(size // 2, size, SQLITE_PAGE))
    elif path.suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            sizes |= {part.file_size - cut for part in archive.infolist() for cut in (2, 5)}
    elif path.suffix in (".html", ".trajflow", ".pdf", ".svg"):
        sizes = {0, size // 2, size - 200}  # Their ids and times vary in length.
    return sorted(sizes)


@pytest.mark.parametrize(
    "name",
    [
        *("map.gpkg", "map.geojson", "map.parquet", "map.fgb", "map.zip", "map.csv", "map.png"),
        *("map.html", "errors.gpkg", "errors.geojson", "errors.fgb", "errors.zip", "one_line.zip"),
        *("raster.tif", "chart.png", "chart.svg", "chart.pdf", "city.trajflow"),
    ],
)
def test_the_old_file_outlives_a_write_that_does_not_fit(writers, tmp_path, name):
    path = tmp_path / name
    writers[name](path)
    sizes = too_little_room(path)
    path.write_text("old")
    for size in sizes:
        with pytest.raises(InputError, match=f"^{name}: .*(too large|disk)"), room_for(size):
            writers[name](path)
        assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


@pytest.mark.parametrize("name", ["map.csv", "city.trajflow"])
def test_a_disk_that_objects_only_when_flushed_is_heard(writers, tmp_path, monkeypatch, name):
    def full(_):
        raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(InputError, match="quota"):
        writers[name](tmp_path / name)
    assert not list(tmp_path.iterdir())


def download(name, write):
    """Press a download button of the app. Return the files sent and the message shown."""
    actions, sent = queue.SimpleQueue(), []
    jobs = Jobs(actions.put)
    area = SimpleNamespace(send_file=lambda _, content: sent.append(content))
    Workspace(SimpleNamespace(jobs=jobs), SimpleNamespace(area=area), *[None] * 5).download(
        name, write
    )
    while jobs.running:
        actions.get(timeout=120)()
    return sent, jobs.error


def test_the_app_sends_no_cut_off_download(writers):
    (whole,), _ = download("flows.geojson", writers["map.geojson"])
    with room_for(len(whole) - 1):
        sent, message = download("flows.geojson", writers["map.geojson"])
    assert sent == []
    assert message.startswith("flows.geojson: it could not be written")


def test_the_app_says_when_not_even_a_folder_fits(writers, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(tempfile, "mkdtemp", full)
    sent, message = download("flows.csv", writers["map.csv"])
    assert sent == []
    assert "no room on its disk" in message
