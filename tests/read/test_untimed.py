"""With no times, strays go and jumps are cut, but sparse fixes and drawn routes stay whole."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely

from tests.builders import ORIGIN
from tests.read.samples import read, save
from trajflow_core.read.clean import JUMPS
from trajflow_core.read.untimed import STRAY

UTM = {"crs": "EPSG:32632"}
FORMS = {
    "fixes": lambda xy: pd.DataFrame({"trip_id": 1, "x": xy[:, 0], "y": xy[:, 1]}),
    "one time": lambda xy: FORMS["fixes"](xy).assign(time="2024-05-14"),
    "list": lambda xy: pd.DataFrame({"time": [1715679000], "path": json.dumps(xy.tolist())}),
    "line": lambda xy: pd.DataFrame({"wkt": [shapely.linestrings(xy).wkt]}),
}
RECORDED = ["fixes", "one time", "list"]


def eastwards(*steps):
    x = np.cumsum([0.0, *steps])
    return np.column_stack([x, 0 * x]) + ORIGIN


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("strays", [[0], [0, 1], [9, 10, 11], [9, 20]])
def test_positions_in_another_country_are_dropped(form, strays):
    xy = eastwards(*[50] * 20)
    xy[strays, 1] -= 900_000
    trips, report = read(FORMS[form](xy), **UTM)
    np.testing.assert_array_equal(trips.xy, np.delete(xy, strays, axis=0))
    assert (len(trips.trip), report.dropped) == (1, {STRAY: len(strays)})


@pytest.mark.parametrize("form", FORMS)
def test_a_stray_goes_even_from_the_shortest_line(form):
    xy = eastwards(50, 50)
    xy[0, 1] -= 5e6
    np.testing.assert_array_equal(read(FORMS[form](xy), **UTM)[0].xy, xy[1:])


def test_a_line_of_nothing_but_a_jump_is_counted():
    table = pd.concat([FORMS["line"](eastwards(step)) for step in (50, 3e6)], ignore_index=True)
    assert read(table, **UTM)[1].dropped == {STRAY: 2, "trips with no usable fix": 1}
    with pytest.raises(ValueError, match="no trip is left"):
        read(table[1:], **UTM)


def test_a_stray_vertex_takes_no_share_of_a_lines_duration():
    xy = eastwards(*[50] * 10)
    xy[0, 1] -= 900_000
    trips, _ = read(FORMS["line"](xy).assign(start_time=1e9, end_time=1e9 + 90), **UTM)
    np.testing.assert_allclose(trips.time - 1e9, 10 * np.arange(10))


@pytest.mark.parametrize("form", RECORDED)
@pytest.mark.parametrize("options", [{}, {"interval": 15}])
def test_a_jump_is_cut_and_counted(form, options):
    trips, report = read(FORMS[form](eastwards(*[150] * 9, 4200, *[150] * 9)), **options, **UTM)
    assert (np.diff(trips.offsets).tolist(), report.dropped) == ([10, 10], {JUMPS: 1})


@pytest.mark.parametrize("options", [{}, {"interval": 15}])
def test_fixes_from_elsewhere_in_town_are_dropped(options):
    xy = eastwards(*[150] * 20)
    xy[[9, 10], 1] += 2100
    trips, _ = read(FORMS["list"](xy), **options, **UTM)
    np.testing.assert_array_equal(trips.xy, np.delete(xy, [9, 10], axis=0))
    assert len(trips.trip) == 1


def test_a_wild_fix_ahead_of_a_sparse_track_is_dropped_with_no_cut():
    xy = eastwards(*[4000] * 8)
    xy[4, 0] += 10_000
    trips, _ = read(FORMS["list"](xy), interval=120, **UTM)
    np.testing.assert_array_equal(trips.xy, np.delete(xy, 4, axis=0))
    assert len(trips.trip) == 1


TWO_MINUTES = {
    "a motorway": [4300] * 10,
    "queues, then a motorway": [*[150] * 40, 4200, 4400, 4100, *[150] * 40],
    "a start on the motorway": [4200, 1500, *[300] * 20],
    "one exit further": [*[700] * 10, 4200, *[700] * 10],
    "out and back from a depot": [*[5] * 40, 4200, 4200, -4200, -4190, *[5] * 40],
}


@pytest.mark.parametrize("case", TWO_MINUTES)
def test_fixes_two_minutes_apart_stay_whole(case):
    xy = eastwards(*TWO_MINUTES[case])
    trips, report = read(FORMS["fixes"](xy), **UTM)
    assert (len(trips.xy), len(trips.trip), report.dropped) == (len(xy), 1, {})


DRAWN = {
    "a long bridge": [*[20] * 30, 15_000, *[20] * 30],
    "a ferry at the end": [*[20] * 30, 60_000],
    "a spur": [*[20] * 30, 3000, -2990, *[20] * 30],
    "a desert road": [*[500] * 100, 146_000, *[500] * 20],
}


@pytest.mark.parametrize("case", DRAWN)
def test_drawn_routes_keep_their_long_segments(case):
    xy = eastwards(*DRAWN[case])
    trips, report = read(FORMS["line"](xy), **UTM)
    assert (len(trips.xy), len(trips.trip), report.dropped) == (len(xy), 1, {})
    assert "kept as drawn" in " ".join(report.notes)


def test_a_planned_gpx_route_keeps_its_long_segment_but_not_a_stray(tmp_path):
    lon = [-58.4, *(9 + 0.001 * np.arange(20)), *(9.2 + 0.001 * np.arange(20))]
    points = "".join(f'<rtept lat="52" lon="{each}"/>' for each in lon)
    trips, report = read(save(tmp_path / "a.gpx", f"<gpx><rte>{points}</rte></gpx>"))
    assert (np.diff(trips.offsets).tolist(), report.dropped) == ([40], {STRAY: 1})


def test_no_jump_crosses_porto(public_data):
    trips, report = read(public_data / "porto/trips.csv.gz")
    steps = np.hypot(*np.diff(trips.xy, axis=0).T)[trips.segment_starts()]
    assert steps.max() < 4000
    assert 0 < report.dropped[STRAY] < report.fixes_read / 1000
