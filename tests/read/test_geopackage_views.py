"""A computed view is never run, and stops only those who ask for it."""

import sqlite3
from contextlib import closing

import pytest

from tests.read.samples import assert_same, lines, read
from trajflow_core.errors import InputError

ENDLESS = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n"


def with_views(path, layer):
    lines().to_file(path, layer=layer)
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(f"CREATE VIEW totals AS {ENDLESS}")
        database.execute(f"CREATE VIEW long_trips AS SELECT fid, geom FROM {layer}, Totals")
        database.execute(f"CREATE VIEW road_one AS SELECT fid, geom FROM {layer} WHERE fid = 1")
        for view in ("long_trips", "road_one"):
            database.execute(
                "INSERT INTO gpkg_contents (table_name, data_type) VALUES (?, 'features')", [view]
            )
            database.execute(
                "INSERT INTO gpkg_geometry_columns VALUES (?, 'geom', 'LINESTRING', 4326, 0, 0)",
                [view],
            )
    return path


def test_a_layer_beside_computed_views_is_read_and_the_file_is_left_alone(tmp_path, clean):
    path = with_views(tmp_path / "a.gpkg", "survey")
    before = path.read_bytes()
    trips, report = read(path)
    assert_same(trips, clean, times=False)
    assert "read the layer 'survey', and not 'road_one', 'totals', 'long_trips'" in report.notes[0]
    assert len(read(path, layer="road_one")[0]) == 1
    assert path.read_bytes() == before


def test_a_view_that_draws_on_a_computed_one_is_refused(tmp_path):
    with pytest.raises(InputError, match="view 'long_trips' is computed"):
        read(with_views(tmp_path / "a.gpkg", "survey"), layer="long_trips")


def test_roads_are_not_taken_for_the_trips_in_a_view(tmp_path):
    with pytest.raises(InputError, match="is computed"):
        read(with_views(tmp_path / "a.gpkg", "roads"))
