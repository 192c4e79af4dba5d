"""Work out where the lines of a road layer meet, so that they can be routed on."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Bools, Floats, Ints, offsets_of

# Metres. A line that ends this near another was meant to meet it; no two real roads are so close.
TOUCH_TOLERANCE = 0.5
# A layer drawn for routing has a vertex at each junction, so its few other crossings are bridges.
# Above this many such crossings for each junction, the layer was not drawn that way.
MOST_BRIDGES_PER_JUNCTION = 0.2
_NO = ("", "no", "n", "false", "f", "0", "0.0", "none", "nan", "<na>")


@dataclass(frozen=True, eq=False)
class RoadGraph:
    xy: Floats
    """The nodes, in metres."""
    nodes: Ints
    offsets: Ints
    """Way i passes `nodes[offsets[i]:offsets[i + 1]]`."""
    row: Ints
    """Each way's row among the lines."""
    oneway: Bools
    highway: list[str]
    """Each way's OpenStreetMap class, or "" if it has none."""
    guess: str | None
    """A sentence on how crossings were read, if the layer did not say."""


def connect_roads(lines: gpd.GeoDataFrame, true_junctions: bool = False) -> RoadGraph:
    """Give lines in a metric CRS a shared node wherever they meet, touch or cross on one level.

    With `true_junctions`, they meet only where they share a vertex already.
    """
    lines = lines.reset_index(drop=True)
    lines = lines if (lines.geom_type == "LineString").all() else lines.explode()
    with np.errstate(invalid="ignore"):
        length = lines.length
    lines = lines[(lines.geom_type == "LineString") & (length > 0) & np.isfinite(length)]
    if lines.empty:
        raise InputError("The roads have no lines. Give a layer of LineStrings or an OSM file.")
    xy, line = shapely.get_coordinates(lines.geometry.to_numpy(), return_index=True)
    guess = None
    if not true_junctions:
        xy, line, guess = _with_junctions(xy, line, _levels(lines))
    first, node = _distinct(xy)
    keep = np.r_[True, (node[1:] != node[:-1]) | (line[1:] != line[:-1])]
    oneway = lines["oneway"].fillna(False) if "oneway" in lines else np.zeros(len(lines))
    highway = lines["highway"].fillna("").astype(str) if "highway" in lines else [""] * len(lines)
    offsets = offsets_of(np.bincount(line[keep], minlength=len(lines)))
    ways = lines.index.to_numpy(), np.asarray(oneway, bool), list(highway)
    return RoadGraph(xy[first], node[keep], offsets, *ways, guess)


def _with_junctions(
    xy: Floats, line: Ints, level: Floats | None
) -> tuple[Floats, Ints, str | None]:
    """Add a vertex to lines where they touch or cross, and say what was guessed."""
    segments = _Segments(xy, line)
    touched, touch_xy, ends = segments.touches()
    crossed, cross_xy, guess = segments.crossings(level)
    moved = xy.copy()
    moved[ends] = touch_xy
    cut, cut_xy = np.r_[touched, crossed], np.r_[touch_xy, cross_xy]
    after = np.r_[np.arange(len(xy)), cut]
    order = np.lexsort((np.r_[np.full(len(xy), -1.0), np.hypot(*(cut_xy - xy[cut]).T)], after))
    return np.r_[moved, cut_xy][order], line[after[order]], guess


def _distinct(xy: Floats) -> tuple[Ints, Ints]:
    """Return one of each set of points that agree to the centimetre, and each point's set."""
    _, first, label = np.unique(xy.round(2) @ [1, 1j], return_index=True, return_inverse=True)
    return first, label


def _levels(lines: gpd.GeoDataFrame) -> Floats | None:
    """Return each line's height in storeys, or None if the layer tells of no bridge or tunnel."""
    columns = {str(name).lower(): lines[name] for name in lines.columns}
    level = np.zeros(len(lines))
    for name, storey in (("bridge", 1), ("tunnel", -1)):
        if name in columns:
            level[~columns[name].map(str).str.lower().isin(_NO).to_numpy()] = storey
    if "layer" in columns:
        layer = pd.to_numeric(columns["layer"], errors="coerce").fillna(0).to_numpy(float)
        level = np.where(layer != 0, layer, level)
    return level if level.any() else None


class _Segments:
    """The straight parts of the lines, each known by the vertex that it starts from."""

    def __init__(self, xy: Floats, line: Ints) -> None:
        self.xy, self.line = xy, line
        self.start = np.flatnonzero((line[:-1] == line[1:]) & (xy[:-1] != xy[1:]).any(axis=1))
        self.shapes = shapely.linestrings(np.stack([xy[self.start], xy[self.start + 1]], axis=1))
        self.tree = shapely.STRtree(self.shapes)
        _, self.node = _distinct(xy)
        self.degree = np.bincount(self.node[np.r_[self.start, self.start + 1]], minlength=len(xy))

    def touches(self) -> tuple[Ints, Floats, Ints]:
        """Return the segments that loose ends touch, where they do, and those ends."""
        loose = np.flatnonzero(self.degree[self.node] == 1)
        points = shapely.points(self.xy[loose])
        end, segment = self.tree.query(points, "dwithin", TOUCH_TOLERANCE)
        other = self.line[loose[end]] != self.line[self.start[segment]]
        end, segment = end[other], segment[other]
        gaps = shapely.shortest_line(points[end], self.shapes[segment])
        order = np.lexsort((shapely.length(gaps), end))
        nearest = order[np.unique(end[order], return_index=True)[1]]
        start, end = self.start[segment[nearest]], loose[end[nearest]]
        at = shapely.get_coordinates(gaps[nearest])[1::2]
        is_vertex = np.full(len(end), -1)
        for vertex in (start, start + 1):
            near = np.hypot(*(self.xy[end] - self.xy[vertex]).T) <= TOUCH_TOLERANCE
            at[near], is_vertex[near] = self.xy[vertex[near]], vertex[near]
        # Of two loose ends that face each other only one moves, or they would swap places.
        moves = ~(np.isin(is_vertex, end) & (is_vertex > end))
        return start[moves], at[moves], end[moves]

    def crossings(self, level: Floats | None) -> tuple[Ints, Floats, str | None]:
        """Return the segments that meet away from a shared vertex, where, and what was guessed."""
        one, two = self.tree.query(self.shapes)
        a, b = self.start[one], self.start[two]
        apart = one < two
        for i, j in ((0, 0), (0, 1), (1, 0), (1, 1)):
            apart &= self.node[a + i] != self.node[b + j]
        if level is not None:
            apart &= level[self.line[a]] == level[self.line[b]]
        meeting = shapely.intersection(self.shapes[one[apart]], self.shapes[two[apart]])
        at, pair = shapely.get_coordinates(meeting, return_index=True)
        a, b = a[apart][pair], b[apart][pair]
        loose = self.xy[self.degree[self.node] == 1]
        count = len(_distinct(at[~np.isin(at.round(2) @ [1, 1j], loose.round(2) @ [1, 1j])])[0])
        guess = None
        if level is None and count:
            bridges = count <= MOST_BRIDGES_PER_JUNCTION * np.count_nonzero(self.degree > 2)
            guess = (
                f"The roads cross without a shared vertex in {count:,} places, which were taken "
                f"for {'bridges' if bridges else 'junctions'}. To decide this yourself, mark "
                "bridges in a column named bridge, tunnel or layer."
            )
            if bridges:
                return a[:0], at[:0], guess
        return np.r_[a, b], np.r_[at, at], guess
