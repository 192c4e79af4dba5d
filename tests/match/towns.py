"""Small road networks, and trips along them, in metres from the builders' origin."""

import geopandas as gpd
import numpy as np
import shapely

from tests.builders import ORIGIN, UTM
from trajflow_core.model.roads import Roads


def make_roads(*lines, **columns):
    geometry = [shapely.LineString(np.asarray(line, float) + ORIGIN) for line in lines]
    return Roads(gpd.GeoDataFrame(columns, geometry=geometry, crs=UTM))


def grid_lines(size=4, block=200):
    """Return whole streets, which cross each other with no shared vertex."""
    end = size * block
    places = range(0, end + 1, block)
    return [[(0, y), (end, y)] for y in places] + [[(x, 0), (x, end)] for x in places]


def drive(*corners, step=10.0, noise=3.0, seed=0):
    """Return a fix every `step` metres along the corners."""
    line = shapely.LineString(corners)
    points = shapely.line_interpolate_point(line, np.r_[np.arange(0, line.length, step), 1e12])
    fixes = shapely.get_coordinates(points)
    return fixes + np.random.default_rng(seed).uniform(-noise, noise, fixes.shape)


def pieces(routes):
    return np.split(routes.xy - ORIGIN, routes.offsets[1:-1])


def follows(piece, *corners):
    """True if the piece goes along these corners, in their direction, and no further."""
    found, wanted = shapely.LineString(piece), shapely.LineString(corners)
    return (
        shapely.hausdorff_distance(found, wanted) < 5
        and abs(found.length - wanted.length) < 10
        and np.hypot(*(piece[0] - corners[0])) < 5
    )
