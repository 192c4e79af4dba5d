"""`trajflow build --roads`: what is on the map, and the roads' ids."""

import json
from pathlib import Path

import geopandas as gpd
import pytest
from matplotlib.figure import Figure

from tests.builders import make_trips
from tests.match.towns import drive, make_roads
from trajflow_core.model.travel import Travel

BUILD = "build drives.gpkg --roads roads.gpkg"


@pytest.fixture(autouse=True)
def town(trajflow):
    """A kilometre of road, half of it one-way westwards. Two trips go east, one 1 km too far."""
    lines = [(0, 0), (500, 0)], [(1000, 0), (500, 0)]
    make_roads(*lines, oneway=[False, True], toid=["x1", "x2"], name="Mill Lane").lines.to_file(
        "roads.gpkg"
    )
    drives = (drive((0, 0), (end, 0), step=100, noise=0) for end in (1000, 2000))
    make_trips(*drives).to_geodataframe().to_file("drives.gpkg")


def test_the_summary_the_report_and_pictures_say_what_is_on_the_map(trajflow, monkeypatch):
    drawn, save = [], Figure.savefig
    monkeypatch.setattr(
        Figure, "savefig", lambda f, *a, **k: drawn.extend(f.texts) or save(f, *a, **k)
    )
    run = trajflow(f"{BUILD} -o a.gpkg -o a.html -o a.png --report a.json")
    headline = "Only 66.6% of the recorded travel is on the map (2.00 of 3.00 km)"
    assert f"WARNING  {headline}\nLeft out 1.00 km beyond the area of the roads\n" in run.out
    assert "--keep-off-network" in run.out and "wrong way along a one-way road: 2" in run.out
    report = json.loads(Path("a.json").read_text())
    assert report["travel"] == {
        "share": pytest.approx(2 / 3, abs=1e-6),
        "recorded_km": 3,
        "on_map_km": 2,
        "left_out_km": {"beyond the area of the roads": 1},
        "unrecorded_km": 0,
    }
    assert report["against_map"] == {"the wrong way along a one-way road": 2}
    assert f'<p class="travel low">{headline}. Left out: 1.00 km' in Path("a.html").read_text(
        "utf-8"
    )
    assert any(text.get_text().startswith(headline) for text in drawn)


@pytest.mark.parametrize("method", ["aligned", "unblended", "raster"])
def test_every_method_and_a_saved_project_keep_the_account(trajflow, method):
    trajflow(f"{BUILD} -o a.trajflow")
    run = trajflow(f"build a.trajflow --method {method} -o a.gpkg")
    assert "Only 66.6% of the recorded travel is on the map (2" in run.out
    run = trajflow(f"build a.trajflow --method {method} --where trip_id=0 -o a.gpkg")
    assert "is on the map, before filtering (2.00 of 3.00 km)" in run.out


def test_the_advice_brings_the_travel_back(trajflow):
    assert "Travel   100% of" in trajflow(f"{BUILD} --keep-off-network -o a.gpkg").out


def test_either_limit_brings_in_the_papers_test(trajflow):
    run = trajflow(f"{BUILD} --max-length-ratio 3 -o a.gpkg")
    assert "Dropped  trips 100 m or more from their matched route: 1" in run.out
    assert "Left out 2.00 km in trips too far from their route" in run.out


def test_stretches_are_written_with_their_reason_but_never_as_safe_to_publish(trajflow):
    assert trajflow(f"{BUILD} -o a.gpkg --stretches s.geojson").status == 0
    assert gpd.read_file("s.geojson")[["reason", "trip_id", "metres"]].values.tolist() == [
        ["stretches left out beyond the area of the roads", 1, 1000],
        ["stretches that went the wrong way along a one-way road", 0, 500],
        ["stretches that went the wrong way along a one-way road", 1, 500],
    ]
    assert trajflow("build trips.gpkg -o a.gpkg --stretches none.gpkg").status == 0
    assert gpd.read_file("none.gpkg").empty
    assert trajflow(f"{BUILD} -o a.gpkg --stretches s.gpkg --min-trips 2").status == 2


def test_sections_by_road_join_to_the_layer(trajflow):
    assert trajflow(f"{BUILD} --road-id TOID --sections road -o a.gpkg -o a.png").status == 0
    flows = gpd.read_file("a.gpkg", layer="flows").set_index("road_id").sort_index()
    assert flows[["name", "flow_forward", "flow_backward"]].T.to_dict("list") == {
        "x1": ["Mill Lane", 2, 0],
        "x2": ["Mill Lane", 0, 2],
    }
    for options in "--sections road", "--road-id toid":
        run = trajflow(f"build drives.gpkg {options} -o b.gpkg")
        assert run.status == 2 and "--roads" in run.err


@pytest.mark.parametrize(
    ("lost", "words"), [(0, "100%"), (0.001, "99.9%"), (100, "90%"), (100.1, "Only 89.9%")]
)
def test_a_share_is_never_rounded_up(lost, words):
    assert Travel(1000.0).losing("somewhere", lost).headline().startswith(f"{words} of")
