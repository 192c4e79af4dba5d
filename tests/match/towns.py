"""Small road networks, and trips along them, in metres from the builders' origin."""

import geopandas as gpd
import numpy as np
import shapely
from pyproj import Transformer

from tests.builders import ORIGIN, UTM, make_trips
from trajflow_core.match import MatchSettings
from trajflow_core.model.roads import Roads


def make_roads(*lines, **columns):
    geometry = [shapely.LineString(np.asarray(line, float) + ORIGIN) for line in lines]
    return Roads(gpd.GeoDataFrame(columns, geometry=geometry, crs=UTM))


def write_osm(path, nodes, ways, bans=(), sign=1, ways_first=False):
    """Ids count from 1. Editors save negative ones, and Overpass puts ways first."""
    to_degrees = Transformer.from_crs(UTM, 4326, always_xy=True)
    points = lines = relations = ""
    for i, xy in enumerate(nodes, 1):
        lon, lat = to_degrees.transform(*(ORIGIN + xy))
        points += f'<node id="{sign * i}" lon="{lon:.7f}" lat="{lat:.7f}"/>'
    for i, (refs, tags) in enumerate(ways, 1):
        lines += f'<way id="{sign * tags.get("id", i)}">'
        lines += "".join(f'<nd ref="{sign * n}"/>' for n in refs)
        lines += "".join(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()) + "</way>"
    for i, (start, via, end, rule) in enumerate(bans, 1):
        relations += f'<relation id="{sign * i}">'
        for kind, ref, role in (("way", start, "from"), ("node", via, "via"), ("way", end, "to")):
            relations += f'<member type="{kind}" ref="{sign * ref}" role="{role}"/>'
        relations += f'<tag k="type" v="restriction"/><tag k="restriction" v="{rule}"/></relation>'
    body = lines + points if ways_first else points + lines
    path.write_text(f'<osm version="0.6">{body}{relations}</osm>', "utf-8")
    return path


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


def timed(*lines, step=10.0):
    """Return trips whose fixes are `step` metres apart at 10 metres a second."""
    return make_trips(*lines, times=[np.arange(len(line)) * step / 10 for line in lines])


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


GRID = make_roads(*grid_lines())
ELL = [(100, 200), (400, 200), (400, 500)]
VALHALLA = MatchSettings(matcher="valhalla")
