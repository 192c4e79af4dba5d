"""The searches that alignment rests on, against slower ones that are plainly right."""

import numpy as np
import pytest
import shapely

from trajflow_core.geometry.points import distinct_points
from trajflow_core.geometry.segment_grid import index_segments, points_near, segments_near


def scattered(seed):
    """Return points, segments from a metre to a kilometre long, and the distance of each pair."""
    rng = np.random.default_rng(seed)
    xy, start = rng.uniform(-500, 500, (2, 200, 2))
    end = start + rng.normal(size=(200, 2)) * 10 ** rng.uniform(0, 3, (200, 1))
    lines = shapely.linestrings(np.stack([start, end], axis=1))
    return xy, start, end, shapely.distance(shapely.points(xy)[:, None], lines)


@pytest.mark.parametrize("reach", [0.5, 12, 90])
def test_points_near_segments_are_each_found_once(reach):
    xy, start, end, distance = scattered(1)
    point, segment = points_near(xy, start, end, reach)
    assert len(point) > 0
    assert sorted(zip(point, segment, strict=True)) == list(
        map(tuple, np.argwhere(distance <= reach))
    )


@pytest.mark.parametrize("reach", [0.5, 12, 90])
def test_the_grid_lists_each_segment_within_reach_once(reach):
    xy, start, end, distance = scattered(2)
    grid = index_segments(start, end, reach)
    for point, near in zip(xy, distance <= reach, strict=True):
        listed = np.bincount(segments_near(grid, *point), minlength=len(start))
        assert listed.max() <= 1 and listed[near].all()


@pytest.mark.parametrize("count", [0, 1, 60_000])
def test_distinct_points_are_those_of_numpy(count):
    xy = np.random.default_rng(1).integers(-100, 100, (count, 2)) * -0.5
    found, which = distinct_points(xy)
    assert np.array_equal(found, np.unique(xy, axis=0))
    assert np.array_equal(found[which], xy)
