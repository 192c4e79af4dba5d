import geopandas as gpd
import numpy as np
import pytest
import shapely
from matplotlib.text import Annotation

from tests.ask.brute_force import at
from tests.builders import ORIGIN, UTM, make_trips
from trajflow_core import InputError, ask
from trajflow_core.align import overline
from trajflow_core.ask.ends import trip_ends
from trajflow_core.ask.streets import with_nearest_streets
from trajflow_core.plot.turning import turning_diagram
from trajflow_core.read import read_roads

N, E, S, W, MIDDLE = (0, 200), (300, 0), (0, -200), (-300, 0), (0, 0)
STREETS = [
    ("High $Street$", [W, MIDDLE, (10, 0), E]),
    ("Mill Lane", [MIDDLE, N]),
    ("Mill Lane", [(10, 0), (10, -200)]),
    (None, [E, (300, 200)]),
]
# The way, the number of trips, and their speed in metres a second.
TRAFFIC = [
    ([W, MIDDLE, (10, 0), E], 3, 10),
    ([E, (10, 0), MIDDLE, N], 1, 5),
    ([N, MIDDLE, (10, 0), (10, -200)], 2, 4),  # These only cross the High Street.
    ([E, (300, 200)], 9, 10),
]


@pytest.fixture(scope="module")
def roads():
    names, ways = zip(*STREETS, strict=True)
    shapes = [shapely.LineString(ORIGIN + np.array(way)) for way in ways]
    return read_roads(gpd.GeoDataFrame({"name": names}, geometry=shapes, crs=UTM))


@pytest.fixture(scope="module")
def town(roads):
    lines, times = [], []
    for way, count, pace in TRAFFIC:
        metres = np.append(0, np.hypot(*np.diff(way, axis=0).T).cumsum())
        lines, times = lines + [way] * count, times + [1.7e9 + metres / pace] * count
    return overline(make_trips(*lines, times=times), roads=roads)


def test_the_busiest_roads_count_those_who_follow_them(town):
    roads = ask.busiest_roads(town)
    assert roads.drop(columns="geometry").to_numpy().tolist() == [
        ["High $Street$", 4, 6, 2.12, 36, True],
        ["Mill Lane", 3, 3, 1.0, 14.4, False],
    ]
    assert roads.length.tolist() == [600, 400]


def test_a_road_keeps_only_the_lines_of_enough_travellers(town):
    assert ask.busiest_roads(town, min_trips=3).length.tolist() == [600, 200]
    assert ask.busiest_roads(town, min_trips=4).name.tolist() == ["High $Street$"]
    assert ask.busiest_roads(town, min_trips=7).empty


def test_a_map_with_no_names_says_how_to_get_them():
    with pytest.raises(InputError, match="`roads`"):
        ask.busiest_roads(overline(make_trips([W, E])))


def test_unmatched_lines_take_the_name_of_the_street_beside_them(roads):
    beside, afar = [(x, 5) for x in range(-298, 0, 2)] + [(100, 5)], [(-250, 50), (-100, 50)]
    named = with_nearest_streets(overline(make_trips(beside, afar)), roads)
    listed = ask.busiest_roads(named)
    assert (listed.name.tolist(), listed.length.tolist()) == (["High $Street$"], [398])


def test_links_and_arms_have_their_streets(town):
    assert [ask.link_at(town, at(*xy)).street for xy in ((0, 99), (300, 99))] == ["Mill Lane", ""]
    turns = ask.turning_counts(town, ask.junction_at(town, at(0, 0)))
    assert turns.junction.streets == "Mill Lane / High $Street$"
    turn = turns.movements.set_index(["from", "to"]).loc["East", "North"]
    assert turn[["from_street", "to_street"]].tolist() == ["High $Street$", "Mill Lane"]


@pytest.mark.parametrize("side", ["right", "left"])
def test_a_turning_diagrams_numbers_are_level_and_clear_of_each_other(side):
    arms = [N, E, S, W, (150, 150)]
    ways = [[a, MIDDLE, b] for a in arms for b in arms if a != b]
    flow_map = overline(make_trips(*ways, weights=np.arange(len(ways)) * 99 + 6))
    turns = ask.turning_counts(flow_map, ask.junction_at(flow_map, at(0, 0)))
    figure = turning_diagram(turns, "light", side, 4.0)
    figure.draw_without_rendering()
    texts = [text for text in figure.axes[0].texts if text.get_text()]
    assert sum(not isinstance(text, Annotation) for text in texts) == len(ways)
    assert {text.get_rotation() for text in texts} == {0}
    boxes = [text.get_window_extent() for text in texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_origins_and_destinations_are_of_enough_travellers(town):
    weight = ask.select_link(town, ask.link_at(town, at(0, 99))).table["weight"].to_numpy()

    def ends(min_trips):
        found = trip_ends(town, weight, min_trips)
        xy = map(tuple, found.get_coordinates().to_numpy() - ORIGIN)
        return set(zip(found.end, xy, found.flow, strict=True))

    shared = {("origin", N, 2), ("destination", (10, -200), 2)}
    assert ends(1) == shared | {("origin", E, 1), ("destination", N, 1)}
    assert ends(2) == shared
    assert trip_ends(town, 0 * weight, 1).empty
