import json
from html import escape
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
from PIL import Image
from shapely import Point

from tests.ask.long_road import LANE_NAME, NAME, write_long_road
from tests.ask.town import LANE, MIDDLE, OPTIONS, degrees, write_town
from tests.builders import ORIGIN

WEST_ARM, EAST_ARM, NORTH_ARM = (-120, 2), (120, 2), (2, 120)


@pytest.fixture
def ask(trajflow, tmp_path):
    write_town(tmp_path)

    def run(command, options="", *more, at=None, status=0):
        place = ["--at", *degrees(*at)] if at else []
        result = trajflow(f"{command} trips.csv {options}", *OPTIONS, *place, *more)
        assert result.status == status, result.err
        return result

    return run


def column(name, path="out.gpkg"):
    return sorted(gpd.read_file(path, layer=0)[name])


def is_drawn(path):
    return len(Image.open(path).getcolors(1 << 24)) > 100


def test_profile_is_in_the_chosen_zone(ask):
    run = ask("profile", "--timezone Europe/Berlin -o out.csv -o out.png", at=EAST_ARM)
    table = pd.read_csv("out.csv", index_col="hour")
    assert table.flow[table.flow > 0].to_dict() == {7: 6, 8: 3}
    assert table.loc[7, ["flow_forward", "forward"]].tolist() == [6, "eastbound"]
    assert "07:00–08:00" in run.out
    assert is_drawn("out.png")


def test_split_and_vehicles_follow_the_filters(ask):
    ask("split", "--by mode --where mode!=bike -o out.gpkg -o out.html --report out.json")
    groups = json.loads(Path("out.json").read_text())["answer"]["groups"]
    assert groups == [
        {"group": "car", "trips": 9, "vehicles": 7},
        {"group": "<b>bus</b>", "trips": 4, "vehicles": 3},
    ]
    assert gpd.read_file("out.gpkg").groupby("group").flow.max().tolist() == [4, 9]
    assert "<b>bus</b>" not in Path("out.html").read_text()
    ask("vehicles", "--days sat -o out.gpkg")
    assert (column("flow"), column("trips"), column("vehicles")) == ([4, 4], [4, 4], [3, 3])


def test_directions_are_lines_of_their_own(ask):
    ask("directions", "--where mode=car --drive-on left -o out.gpkg -o out.png")
    lines = gpd.read_file("out.gpkg")
    assert sorted(zip(lines.bearing, lines.flow, strict=True)) == [
        (90, 6),
        (90, 6),
        (180, 3),
        (270, 3),
    ]
    assert is_drawn("out.png")


def test_select_link_takes_a_heading_and_a_place_in_the_trips_crs(ask):
    x, y = ORIGIN + EAST_ARM
    run = ask("select-link", f"--at {x} {y} --heading west -o out.gpkg")
    assert column("flow") == [3, 3]
    assert "3 trips by 3 vehicles on that road, westbound" in run.out


def test_turns_are_a_table_and_a_diagram(ask):
    ask("turns", "-o out.csv -o out.png -o out.svg", at=MIDDLE)
    assert pd.read_csv("out.csv").to_numpy().tolist() == [
        ["East", "South", "left", 3, 3, 3],
        ["South", "North", "straight", 4, 4, 3],
        ["West", "North", "left", 1, 1, 1],
        ["West", "East", "straight", 6, 6, 6],
    ]
    assert is_drawn("out.png")


def test_difference_of_periods_groups_and_files(ask, trajflow):
    ask(
        "difference",
        "--timezone Europe/Berlin -o out.gpkg -o out.png",
        "--periods",
        "mon 7-8",
        "8-9",
    )
    assert column("change") == [-6, -3, 3]
    assert is_drawn("out.png")
    ask("difference", "--groups mode car bike --share -o out.gpkg")
    assert column("change") == pytest.approx([-100, -100 / 3, 100 / 3, 100])
    fixes = pd.read_csv("trips.csv")
    fixes[fixes["mode"] == "car"].to_csv("before.csv", index=False)
    fixes[fixes["mode"] == "bike"].to_csv("after.csv", index=False)
    assert trajflow("difference before.csv after.csv -o out.gpkg", *OPTIONS).status == 0
    assert column("change") == [-9, -5, -3, 1]


def test_counts_fit_a_factor_and_warn_of_the_sample(ask):
    outputs = "-o out.csv -o out.png --flows all.gpkg --report out.json"
    run = ask("counts", f"--counts counts.csv --expand {outputs}")
    figures = json.loads(Path("out.json").read_text())["answer"]
    assert (figures["factor"], figures["r_squared"]) == pytest.approx((10, 1))
    assert pd.read_csv("out.csv")["sample"].tolist() == [7, 9, 5]
    assert max(column("flow", "all.gpkg")) == 90
    assert "biased" in run.out
    assert is_drawn("out.png")


@pytest.mark.parametrize(
    ("command", "options", "place", "value", "shown"),
    [
        ("split", "--by mode", None, "flow", [3, 4, 4, 6, 9]),
        ("vehicles", "", None, "vehicles", [4, 6, 7, 7]),
        ("directions", "", None, "flow", [3, 3, 4, 5, 6, 7]),
        ("select-link", "", NORTH_ARM, "flow", [4, 5]),
        ("difference", "--groups mode car bike", None, "flow_a", [3, 9]),
    ],
)
def test_min_trips_hides_the_lone_cyclist_on_every_map(ask, command, options, place, value, shown):
    ask(command, f"{options} --min-trips 2 -o out.gpkg", at=place)
    assert column(value) == shown
    assert gpd.read_file("out.gpkg", layer=0).distance(Point(ORIGIN + LANE)).min() >= 150


def test_min_trips_hides_the_lone_cyclist_in_every_table(ask):
    ask("turns", "--min-trips 2 -o out.csv", at=MIDDLE)
    assert pd.read_csv("out.csv").flow.tolist() == [3, 4, 6]
    ask("profile", "--min-trips 2 -o out.csv", at=WEST_ARM)
    assert pd.read_csv("out.csv").dropna().hour.tolist() == [5]
    assert "No line" in ask("profile", "--min-trips 2 -o out.csv", at=LANE, status=2).err
    run = ask("select-link", "--min-trips 2 --where mode=bike -o out.gpkg", at=WEST_ARM)
    assert column("flow") == []
    assert "Too few" in run.out


@pytest.mark.parametrize(
    ("command", "options", "place", "message"),
    [
        ("profile", "", (900, 900), "m away"),
        ("profile", "--time=", WEST_ARM, "no times"),
        ("profile", "--at 9 95000000000", None, "--at|that place"),
        ("select-link", "--heading north", WEST_ARM, "eastbound or westbound"),
        ("turns", "--cluster -1", MIDDLE, "0 or more"),
        ("split", "--by colour", None, "'mode'"),
        ("difference", "", None, "two sides"),
        ("difference", "--groups mode car tram", None, "'bike'"),
        ("counts", "--counts trips.csv", None, "--count-column"),
        ("counts", "--counts missing.csv", None, "missing.csv"),
        ("counts", "--counts counts.csv -o counts.csv", None, "overwrite"),
        ("counts", "--counts counts.csv --hours 0", None, "above 0"),
        ("vehicles", "-o out.png", None, ".gpkg"),
    ],
)
def test_a_bad_question_exits_with_2_and_writes_nothing(ask, command, options, place, message):
    run = ask(command, f"{options} -o out.csv", at=place, status=2)
    assert any(part in run.err for part in message.split("|"))
    assert not Path("out.csv").exists()


def test_times_are_utc_and_say_so_unless_local_is_asked_for(ask):
    run = ask("vehicles", "--between 7-8 -o out.gpkg")
    said = " ".join((run.out + run.err).split())
    assert "Times are in UTC" in said and "local zone is Europe/Berlin" in said
    assert "at 05:00–07:00, 14:00–15:00, 20:00–21:00 (UTC)" in said
    run = ask("vehicles", "--between 7-8 --timezone local --per-day -o out.gpkg")
    assert column("flow") == [3, 3]
    assert "Europe/Berlin" in run.out + run.err and "2 days" in run.out + run.err


def test_a_difference_warns_of_a_side_with_no_trips(ask):
    assert "No trip fits 10:00–11:00" in ask("difference", "--periods 5-6 10-11 -o out.gpkg").out


def test_speeds_travel_times_and_the_busiest_roads(trajflow, tmp_path):
    source = write_long_road(tmp_path)
    rush = "--between 8-9 --timezone local"
    run = trajflow(f"speeds {rush} -o out.gpkg -o out.png -o out.zip --report out.json", *source)
    lines = gpd.read_file("out.gpkg").query("bearing == 90")
    queue = lines[lines.speed_kmh < 10].length.sum() - 50  # The signal has a section too.
    assert queue == pytest.approx(200, abs=51) and is_drawn("out.png")
    assert "Delays are against 22:00–06:00 in Europe/Berlin" in run.out
    assert json.loads(Path("out.json").read_text())["answer"]["sparse_share"] == 0
    run = trajflow("speeds --quiet-period sun --show delay -o out.png", *source)
    assert "too few trips fit the quiet period, sun" in run.out

    ends = "--from", *degrees(300, 0), "--to", *degrees(1700, 0)
    run = trajflow(f"travel-times {rush} -o out.csv -o out.svg", *source, *ends)
    assert "20 trips is 3 min 10 s for 1.40 km" in run.out
    assert pd.read_csv("out.csv").dropna().hour.tolist() == [8]
    assert f"From A to B on {escape(NAME, quote=False)}" in Path("out.svg").read_text()

    run = trajflow(f"busiest {rush} -o out.csv -o out.gpkg", *source)
    assert f"The busiest is {NAME}, with 40 trips" in run.out
    assert pd.read_csv("out.csv").name.tolist() == [NAME, f"'{LANE_NAME}"]


@pytest.mark.parametrize("command", ["speeds", "busiest"])
def test_a_filter_that_leaves_nothing_gives_an_empty_table(trajflow, tmp_path, command):
    source = write_long_road(tmp_path, each=2)
    run = trajflow(f"{command} --days sun -o out.gpkg --report out.json", *source)
    assert run.status == 0 and gpd.read_file("out.gpkg").empty
    assert "The trips run on 2024-05-13 (Mon)" in Path("out.json").read_text()
