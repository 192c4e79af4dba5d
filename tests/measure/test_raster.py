from collections import Counter
from threading import Event

import numpy as np
import pytest
import shapely

from tests.builders import ORIGIN, make_trips
from trajflow_core.errors import Cancelled, InputError
from trajflow_core.measure import raster as raster_module
from trajflow_core.measure.raster import rasterise
from trajflow_core.progress import Progress


def cells(raster):
    west, south = ORIGIN // raster.cell_size
    places = zip(raster.column - west, raster.row - south, strict=True)
    return dict(zip(places, raster.flow, strict=True))


@pytest.mark.parametrize("origin", [(0, 0), -ORIGIN], ids=["utm", "around zero"])
def test_a_cell_holds_the_weight_of_the_routes_that_touch_it(origin):
    random = np.random.default_rng(1)
    lines = random.uniform(-30, 30, (12, 4, 2)) + origin
    trips = make_trips(*lines, weights=random.integers(1, 9, 12))
    grid = [(c, r) for c in range(-16, 16) for r in range(-16, 16)] + np.array(origin) / 2
    squares = shapely.box(*(grid * 2 + ORIGIN).T, *(grid * 2 + 2 + ORIGIN).T)
    expected = Counter()
    for line, weight in zip(trips.lines(), trips.weight, strict=True):
        expected.update({tuple(cell): weight for cell in grid[shapely.intersects(squares, line)]})
    assert cells(rasterise(trips)) == expected


def test_both_directions_touch_the_same_cells_through_corners():
    line = [(0, 20), (20, 0), (20, 10), (30, 20)]
    assert set(rasterise(make_trips(line, line[::-1])).flow) == {2}


def test_a_growing_grid_counts_each_trip_once():
    line = [(1, 1), (200_001, 1)]
    raster = rasterise(make_trips(line, line, weights=[0.1, 0.2]))
    assert len(raster) == 100_001
    assert set(raster.flow) == {0.3}


def test_a_trip_of_no_weight_leaves_no_cells():
    assert len(rasterise(make_trips([(0, 0), (9, 9)], weights=[0]))) == 0


def test_min_trips_counts_vehicles_and_not_weights():
    short, long = [(1, 1), (3, 1)], [(1, 1), (7, 1)]
    trips = make_trips(long, short, long, weights=[5, 1, 5], vehicle=["a", "b", "a"])
    assert cells(rasterise(trips, min_trips=2)) == {(0, 0): 11, (1, 0): 11}


@pytest.mark.parametrize("size", [0, -1, np.nan, np.inf])
def test_a_bad_cell_size_is_refused(size):
    with pytest.raises(InputError, match="cell size"):
        rasterise(make_trips([(0, 0), (9, 9)]), size)


def test_a_raster_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(raster_module, "MAX_BLOCKS", 1)
    with pytest.raises(InputError, match="larger cell size"):
        rasterise(make_trips([(0, 0), (200_000, 0)]))


def test_it_can_be_cancelled():
    cancel = Event()
    cancel.set()
    with pytest.raises(Cancelled):
        rasterise(make_trips([(0, 0), (9, 9)]), progress=Progress(cancel=cancel))
