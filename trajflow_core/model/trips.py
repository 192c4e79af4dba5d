"""Trips: raw fixes or matched routes, as ragged arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from trajflow_core.geometry.arrays import (
    Bools,
    Floats,
    Ints,
    offsets_of,
    ranges,
    take_rows,
)
from trajflow_core.model.timing import TimedFixes
from trajflow_core.model.travel import Travel, after_filtering


@dataclass(frozen=True, eq=False)
class Trips:
    """Trips in a CRS whose unit is the metre.

    A trip is a row of `table` and has one or more pieces, in travel order. A piece is an unbroken
    line of two or more points; nothing is known of the way between one piece and the next.

    Attributes:
        xy: The points of all pieces, shape (points, 2), float64.
        offsets: Piece i is `xy[offsets[i]:offsets[i + 1]]`.
        trip: Each piece's row in `table`, ascending.
        table: `trip_id`, `weight`, `vehicle` where known, and the input's other columns on trips.
        time: Seconds since 1970 at each point, NaN for a trip with none. A trip with one time has
            it at every point.
        clock_time: The times came with no zone: they are wall-clock readings, stored as if they
            were UTC.
        off_network: After map matching, the pieces that are raw fixes because they matched no road.
        travel: How much of the recorded travel these trips still hold. None means all of it.
        fixes: For timed routes, what was recorded along each piece. None means the points
            themselves.
    """

    xy: Floats
    offsets: Ints
    trip: Ints
    table: pd.DataFrame
    crs: CRS
    time: Floats | None = None
    clock_time: bool = False
    off_network: Bools | None = None
    travel: Travel | None = None
    fixes: TimedFixes | None = None

    def __len__(self) -> int:
        return len(self.table)

    @property
    def weight(self) -> Floats:
        """The number of vehicles that each trip stands for."""
        return self.table["weight"].to_numpy(np.float64)

    def lines(self) -> np.ndarray:
        """Return a LineString for each piece."""
        return shapely.from_ragged_array(shapely.GeometryType.LINESTRING, self.xy, (self.offsets,))

    def take_pieces(self, pieces: Ints) -> Trips:
        """Keep these pieces and the whole table. To stay in travel order, give them ascending."""
        points, offsets = take_rows(self.offsets, pieces)
        return replace(
            self,
            xy=self.xy.take(points, axis=0),
            offsets=offsets,
            trip=self.trip[pieces],
            time=None if self.time is None else self.time[points],
            off_network=None if self.off_network is None else self.off_network[pieces],
            fixes=self.fixes and self.fixes.take(pieces),
            travel=after_filtering(self.travel),
        )

    def select(self, keep: Bools) -> Trips:
        """Keep the trips for which `keep` is true."""
        kept = self.take_pieces(np.flatnonzero(keep[self.trip]))
        row = np.cumsum(keep) - 1
        return replace(kept, trip=row[kept.trip], table=self.table[keep].reset_index(drop=True))

    def with_pieces_only(self) -> Trips:
        """Drop the rows of the table that have no piece."""
        return self.select(np.bincount(self.trip, minlength=len(self)) > 0)

    def segment_starts(self) -> Ints:
        """Return every point that has a next one in its piece."""
        follows = np.ones(len(self.xy) + 1, bool)
        follows[self.offsets] = False
        return np.flatnonzero(follows[1:])

    def hops(self) -> Floats:
        """Return the metres from each point to the next of its piece; 0 for a piece's last."""
        hops = np.zeros(len(self.xy))
        np.sqrt(np.diff(self.xy[:, 0]) ** 2 + np.diff(self.xy[:, 1]) ** 2, out=hops[:-1])
        hops[self.offsets[1:] - 1] = 0
        return hops

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """Return a row for each piece, with its trip's columns."""
        rows = self.table.iloc[self.trip].reset_index(drop=True)
        return gpd.GeoDataFrame(rows, geometry=self.lines(), crs=self.crs)


def travel_of(trips: Trips) -> Travel:
    """Return the trips' account of travel, or open one in which nothing is lost yet."""
    if trips.travel is not None:
        return trips.travel
    resumes = trips.offsets[1:-1][trips.trip[1:] == trips.trip[:-1]]
    gaps = np.hypot(*(trips.xy[resumes] - trips.xy[resumes - 1]).T)
    return Travel(float(trips.hops().sum()), unrecorded=float(gaps.sum()))


def take_spans(trips: Trips, first: Ints, last: Ints) -> Trips:
    """Return the points from each `first` to its `last`, both of one piece, as pieces."""
    points, piece = ranges(first, last - first + 1), piece_at(trips, first)
    return replace(
        trips,
        xy=np.take(trips.xy, points, axis=0),
        offsets=offsets_of(last - first + 1),
        trip=trips.trip[piece],
        time=None if trips.time is None else np.take(trips.time, points),
        off_network=None if trips.off_network is None else trips.off_network[piece],
        travel=after_filtering(trips.travel),
        fixes=None,
    )


def timed_fixes(trips: Trips) -> TimedFixes:
    """Return the fixes behind routes, or else the trips' own points."""
    if trips.fixes is not None:
        return trips.fixes
    return TimedFixes(trips.xy, elapsed_seconds(trips), trips.offsets)


def elapsed_seconds(trips: Trips) -> Floats:
    """Return the seconds from the start of its piece to each point; 0 where there are no times."""
    if trips.time is None:
        return np.zeros(len(trips.xy), np.float32)
    start = np.repeat(trips.time[trips.offsets[:-1]], np.diff(trips.offsets))
    elapsed = (trips.time - start).astype(np.float32)
    elapsed[np.isnan(elapsed)] = 0
    return elapsed


def piece_at(trips: Trips, points: Ints) -> Ints:
    return np.searchsorted(trips.offsets, points, "right") - 1


def concatenate(parts: Sequence[Trips]) -> Trips:
    """Join sets of different trips that share a CRS."""
    first_row = offsets_of(np.array([len(part) for part in parts]))
    times = [np.full(len(p.xy), np.nan) if p.time is None else p.time for p in parts]
    off = [np.zeros(len(p.trip), bool) if p.off_network is None else p.off_network for p in parts]
    has_fixes = any(part.fixes is not None for part in parts)
    return Trips(
        xy=np.concatenate([part.xy for part in parts]),
        offsets=offsets_of(np.concatenate([np.diff(part.offsets) for part in parts])),
        trip=np.concatenate([part.trip + first_row[i] for i, part in enumerate(parts)]),
        table=pd.concat([part.table for part in parts], ignore_index=True),
        crs=parts[0].crs,
        time=np.concatenate(times) if any(p.time is not None for p in parts) else None,
        clock_time=any(part.clock_time for part in parts),
        off_network=np.concatenate(off) if any(p.off_network is not None for p in parts) else None,
        fixes=TimedFixes.join([timed_fixes(part) for part in parts]) if has_fixes else None,
    )


def travellers(table: pd.DataFrame) -> Ints:
    """Return a number for each trip's vehicle. A trip with no vehicle has a number of its own."""
    own = np.arange(len(table))
    if "vehicle" not in table:
        return own
    vehicle, known = pd.factorize(table["vehicle"])
    return np.where(vehicle < 0, len(known) + own, vehicle)


def traveller_noun(table: pd.DataFrame) -> str:
    """Return what to call the travellers of these trips, in the plural."""
    return "vehicles" if "vehicle" in table else "trips"
