"""Street names: which street is here, where a named one is, and where a name fits on a map."""

from __future__ import annotations

import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import dist
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from trajflow_core.geometry.arrays import Floats, Ints, ranges
from trajflow_core.model.roads import ROAD_CLASSES, Roads
from trajflow_core.plot.labels import HALF_HEIGHT, LabelPlacer

NAMES_BELOW = 4.0  # Metres to a pixel: further out, few streets are as long as their names.
NAME_SIZE = 11  # Pixels.
HALF_STREET = 6.0  # Metres. Close up, a name keeps off this band, in which raw trips scatter.
# The next lengths are in font sizes.
LETTER_WIDTH = 0.56  # A little above the mean of a sans-serif font. A Chinese character takes two.
BESIDE = 1.35  # From a street to the middle of its name, which clears the widest flow line.
TRY_EVERY = 3.0  # Between the places that are tried along a street.
CLEARANCE = 2.0  # Between two names, at the least, so that they never crowd the flows.
REPEAT = 45.0  # Between two labels of one street: about once in a small map.
STRAIGHT = 0.97  # Chord over length, of a stretch that a straight label can follow.


class NameLabels(NamedTuple):
    xy: Floats
    angle: Floats
    """Radians anticlockwise from east. No name is upside down."""
    text: list[str]


@dataclass(frozen=True, eq=False)
class Streets:
    """The named roads, joined into as few lines as each name allows, main roads first."""

    lines: np.ndarray
    street: Ints
    """Each line's place in `names`."""
    names: list[str]

    @classmethod
    def of(cls, roads: Roads | None, crs: CRS | str) -> Streets:
        named = None if roads is None else _named(roads.lines)
        if named is None or named.empty:
            return cls(np.empty(0, object), np.empty(0, np.int64), [])
        street, names = pd.factorize(named["name"])
        parts, row = shapely.get_parts(named.geometry.to_crs(crs).to_numpy(), return_index=True)
        order = np.argsort(street[row], kind="stable")
        joined = shapely.line_merge(
            shapely.multilinestrings(parts[order], indices=street[row[order]])
        )
        lines, street = shapely.get_parts(joined, return_index=True)
        return cls(lines, street, list(names))

    def name_at(self, x: float, y: float, within: float) -> str:
        """Return the name of the nearest street, or nothing if none is so near."""
        nearest = self._tree.query_nearest(shapely.Point(x, y), max_distance=within)
        return self.names[self.street[nearest.min()]] if len(nearest) else ""

    def search(self, text: str) -> list[str]:
        """Return the names that hold every word, whatever the case and accents; the best first."""
        words = _folded(text).split()
        found = {
            name: folded
            for name, folded in zip(self.names, self._folded_names, strict=True)
            if words and all(word in folded for word in words)
        }
        phrase = " ".join(words)
        return sorted(
            found, key=lambda name: (found[name] != phrase, f" {phrase}" not in f" {found[name]}")
        )

    def lines_of(self, name: str) -> np.ndarray:
        return self.lines[self.street == (self.names.index(name) if name in self.names else -1)]

    def labels(
        self, placer: LabelPlacer, font_size: float, metre: float = 1.0, repeat: float = REPEAT
    ) -> NameLabels:
        """Put names beside straight stretches, where `placer` has room, and take that room.

        `font_size` and `metre` are in the unit of the lines, and `repeat` in font sizes.
        """
        beside = max(BESIDE * font_size, HALF_STREET * metre + HALF_HEIGHT * font_size)
        street, middle, direction = self._places(placer.bounds, font_size, beside)
        # A slanted name is taken for a row of small squares.
        count = np.ceil(self._widths[street]).astype(np.int64) + 1
        label, first = np.repeat(np.arange(len(street)), count), np.cumsum(count) - count
        along = ranges(np.zeros_like(count), count) - (count[label] - 1) / 2
        squares = middle[label] + direction[label] * along[:, None] * font_size
        half = np.full(2, HALF_HEIGHT * font_size)
        blocked = np.bincount(label, ~placer.have_room(squares, half), len(street))
        cells = np.floor(squares / (CLEARANCE * font_size)).astype(np.int64) @ (1 << 32, 1)
        around = [(across << 32) + up for across, up in product((-1, 0, 1), repeat=2)]
        taken: set[int] = set()
        earlier, placed = defaultdict[int, list[list[float]]](list), []
        for each in np.flatnonzero(blocked == 0).tolist():
            own, here = cells[first[each] : first[each] + count[each]].tolist(), middle[each]
            same = earlier[street[each]]
            if taken.isdisjoint(own) and all(dist(here, xy) > repeat * font_size for xy in same):
                taken.update(cell + step for cell in set(own) for step in around)
                same.append(here.tolist())
                placed.append(each)
        placer.reserve(squares[np.isin(label, placed)], half)
        angle = np.arctan2(direction[placed, 1], direction[placed, 0])
        return NameLabels(middle[placed], angle, [self.names[each] for each in street[placed]])

    def _places(
        self, bounds: tuple[float, float, float, float], font_size: float, beside: float
    ) -> tuple[Ints, Floats, Floats]:
        """Return the street, middle and direction of each possible label, the best first."""
        seen = np.sort(self._tree.query(shapely.box(*bounds)))
        clipped = shapely.clip_by_rect(self.lines[seen], *bounds)
        parts, line = shapely.get_parts(clipped, return_index=True)
        street, length = self.street[seen[line]], shapely.length(parts)
        width, step = self._widths[street] * font_size, TRY_EVERY * font_size
        each_way = np.floor((length - width) / 2 / step).astype(np.int64)
        count = np.maximum(2 * each_way + 1, 0)
        part, steps = np.repeat(np.arange(len(parts)), count), ranges(-each_way, count)
        order = np.lexsort((np.abs(steps), -length[part], street[part]))
        part, at = part[order], (length[part] / 2 + steps * step)[order]
        start, middle, end = (
            shapely.get_coordinates(
                shapely.line_interpolate_point(parts[part], at + share * width[part])
            )
            for share in (-0.5, 0, 0.5)
        )
        chord = np.hypot(*(end - start).T)
        good = chord >= STRAIGHT * width[part]
        direction = (end - start)[good] / chord[good, None]
        direction[direction[:, 0] < 0] *= -1
        above = direction[:, ::-1] * (-1, 1) * beside
        sides = np.hstack([middle[good] + above, middle[good] - above]).reshape(-1, 2)
        street, direction = np.repeat(street[part[good]], 2), np.repeat(direction, 2, axis=0)
        # One side of a divided road would hide the other carriageway.
        side, line = self._tree.query(shapely.points(sides), "dwithin", font_size)
        clear = ~np.isin(np.arange(len(sides)), side[self.street[line] == street[side]])
        return street[clear], sides[clear], direction[clear]

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.lines)

    @cached_property
    def _widths(self) -> Floats:
        wide = [sum(unicodedata.east_asian_width(c) == "W" for c in name) for name in self.names]
        return (np.array([len(name) for name in self.names]) + wide) * LETTER_WIDTH

    @cached_property
    def _folded_names(self) -> list[str]:
        return [_folded(name) for name in self.names]


def _named(lines: gpd.GeoDataFrame) -> gpd.GeoDataFrame | None:
    """Return the lines that have a name, by falling class of road."""
    if "name" not in lines:
        return None
    name = lines["name"].astype("string").str.replace(r"\s+", " ", regex=True).str.strip()
    drawn = shapely.length(lines.geometry.to_numpy()) > 0
    named = lines.assign(name=name)[(name.fillna("") != "") & drawn]
    if "highway" not in named:
        return named
    rank = pd.Index(ROAD_CLASSES).get_indexer(named["highway"]) % (len(ROAD_CLASSES) + 1)
    return named.iloc[np.argsort(rank, kind="stable")]


def _folded(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
