"""The rasterised flow map: each cell holds the summed weight of the trips that touch it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from trajflow_core import notebook
from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Floats, Ints, kernel, take_rows
from trajflow_core.measure.settings import CELL_SIZE, check_metres
from trajflow_core.model.network import Network, Sections
from trajflow_core.model.travel import Travel, after_filtering
from trajflow_core.model.trips import Trips, travel_of, traveller_noun, travellers
from trajflow_core.model.walks import to_units, weight_scale
from trajflow_core.progress import SILENT, Progress
from trajflow_core.report import Report
from trajflow_core.style import FlowScale

if TYPE_CHECKING:
    import holoviews as hv
SMALLEST_CELL = 0.1  # Metres: finer than any GPS, and a cell's number still fits 31 bits.
BLOCK_BITS = 3  # Cells are stored in blocks of 8 × 8, so that most steps need no look-up.
BLOCK_MASK = (1 << BLOCK_BITS) - 1
BLOCK_CELLS = 1 << 2 * BLOCK_BITS
MAX_BLOCKS = 1 << 22  # 4 GB: about 50,000 km of distinct road at 2 m.
BATCH_POINTS = 1_000_000  # About a fifth of a second between chances to cancel.
KEY_BIAS = 1 << 30  # Makes block numbers positive, so that two pack into one key.


@dataclass(frozen=True, eq=False)
class Raster:
    """Only the cells with traffic. Cell (column, row) starts at (column, row) × `cell_size`.

    Attributes:
        row: Rows count northwards. Cells are sorted by row, then by column.
        flow: The summed weight of the trips in each cell.
        cell_size: In metres.
        travel: How much of the recorded travel the map holds.
    """

    column: Ints
    row: Ints
    flow: Floats
    cell_size: float
    crs: CRS
    travel: Travel | None = None

    def __len__(self) -> int:
        return len(self.flow)

    @property
    def centres(self) -> Floats:
        """The middle of each cell, in the CRS."""
        return (np.column_stack([self.column, self.row]) + 0.5) * self.cell_size

    def plot(self, *, tiles: bool = True, width: int = 700, height: int = 600) -> hv.Overlay:
        """Return the map as a GeoViews plot for a notebook. Datashader draws it if it is large.

        Args:
            tiles: Draw it over OpenStreetMap, which needs the internet.
            width: In pixels.
            height: The same.
        """
        return self.draw(notebook.PlotOptions(FlowScale.spanning(self.flow), tiles, width, height))

    def draw(self, look: notebook.PlotOptions) -> hv.Overlay:
        """@private The same on a given scale."""
        return notebook.draw_cells(self.centres, self.flow, self.cell_size, self.crs, look)

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """Return a square with its `flow` for each cell."""
        corners = np.array([self.column, self.row, self.column + 1, self.row + 1]) * self.cell_size
        return gpd.GeoDataFrame({"flow": self.flow}, geometry=shapely.box(*corners), crs=self.crs)


def rasterise(
    routes: Trips,
    cell_size: float = CELL_SIZE,
    *,
    min_trips: int = 1,
    report: Report | None = None,
    progress: Progress = SILENT,
) -> Raster:
    """Add up the trips that touch each cell of a grid. A trip counts once in a cell.

    Args:
        routes: Matched routes or raw trips.
        cell_size: The side of a cell in metres.
        min_trips: Hide whatever fewer distinct trips, or vehicles where known, share.
        report: Is told how many cells are hidden.
        progress: To follow the work or cancel it.

    Returns:
        The cells that have traffic.

    Raises:
        InputError: The cells are under 0.1 m, or too many to fit in memory.
    """
    check_metres("cell size", cell_size, SMALLEST_CELL)
    raster = _sum_cells(routes, cell_size, np.arange(len(routes)), routes.weight, progress)
    raster = replace(raster, travel=travel_of(routes))
    if min_trips <= 1:
        return raster
    count = _sum_cells(
        routes, cell_size, travellers(routes.table), np.sign(routes.weight), progress
    )
    keep = count.flow >= min_trips
    if report is not None:
        who = traveller_noun(routes.table)
        report.drop(f"cells hidden for having fewer than {min_trips} {who}", int((~keep).sum()))
    cells = raster.column[keep], raster.row[keep], raster.flow[keep]
    return Raster(*cells, raster.cell_size, raster.crs, after_filtering(raster.travel))


def burn_lines(network: Network, sections: Sections, cell_size: float = CELL_SIZE) -> Raster:
    """Return a map of lines as cells, each with the flow of the busiest line that touches it."""
    check_metres("cell size", cell_size, SMALLEST_CELL)
    lines = network.lines(sections)
    busiest_first = np.argsort(-lines.flow, kind="stable")
    points, offsets = take_rows(lines.offsets, busiest_first)
    table = pd.DataFrame({"weight": lines.flow[busiest_first]})
    routes = Trips(lines.xy[points], offsets, np.arange(len(lines)), table, network.crs)
    # A group counts once in a cell, so as one group the first line to reach a cell keeps it.
    return _sum_cells(routes, cell_size, np.zeros(len(lines), np.int64), routes.weight, SILENT)


def _sum_cells(
    routes: Trips, cell_size: float, group: Ints, weight: Floats, progress: Progress
) -> Raster:
    """Add up the trips' weights in each cell. Of a group, only its first trip there counts."""
    scale = weight_scale(weight)
    units = to_units(weight, scale)
    pieces = np.flatnonzero(units[routes.trip] > 0)
    pieces = pieces[np.argsort(group[routes.trip[pieces]], kind="stable")]
    trip = routes.trip[pieces]
    work = np.column_stack(
        [routes.offsets[pieces], routes.offsets[pieces + 1], group[trip], units[trip]]
    ).astype(np.int64)
    xy = np.ascontiguousarray(routes.xy)
    grid, done = _Grid(), 0
    while done < len(work):
        progress.update("Rasterising", done / len(work))
        done, full = _burn(xy, float(cell_size), work, done, *grid.arrays)
        if full:
            grid.grow(cell_size)
    progress.update("Rasterising", 1.0)
    column, row, total = grid.cells()
    order = np.lexsort((column, row))
    return Raster(column[order], row[order], total[order] / scale, float(cell_size), routes.crs)


class _Grid:
    """Blocks of cells, found through a hash table that is never more than half full."""

    def __init__(self, capacity: int = 1 << 12) -> None:
        self.slots: Ints = np.full(2 * capacity, -1, np.int64)
        self.keys: Ints = np.zeros(capacity, np.int64)
        self.used: Ints = np.zeros(1, np.int64)
        # For each cell: its total, and one more than the last group that touched it.
        self.values: Ints = np.zeros((capacity * BLOCK_CELLS, 2), np.int64)

    @property
    def arrays(self) -> tuple[Ints, Ints, Ints, Ints]:
        return self.slots, self.keys, self.used, self.values

    def grow(self, cell_size: float) -> None:
        if len(self.keys) >= MAX_BLOCKS:
            raise InputError(
                f"A raster of {cell_size:g} m cells over these trips would not fit in memory. "
                "Use a larger cell size."
            )
        larger = _Grid(4 * len(self.keys))
        larger.values[: len(self.values)] = self.values
        _insert_blocks(self.keys, larger.slots, larger.keys, larger.used)
        self.slots, self.keys, self.used, self.values = larger.arrays

    def cells(self) -> tuple[Ints, Ints, Ints]:
        total = self.values[: self.used[0] * BLOCK_CELLS, 0]
        cell = np.flatnonzero(total)
        key = self.keys[cell // BLOCK_CELLS]
        column = ((key >> 32) - KEY_BIAS << BLOCK_BITS) + (cell & BLOCK_MASK)
        row = ((key & 0xFFFFFFFF) - KEY_BIAS << BLOCK_BITS) + (cell >> BLOCK_BITS & BLOCK_MASK)
        return column, row, total[cell]


@kernel
def _block(key: int, slots: Ints, keys: Ints, used: Ints) -> int:
    """Return the block with this key, new if need be, or -1 if there is no room for it."""
    slot = (key * 0x2545F4914F6CDD1D >> 32) & (len(slots) - 1)
    while slots[slot] >= 0 and keys[slots[slot]] != key:
        slot = (slot + 1) & (len(slots) - 1)
    if slots[slot] < 0 and used[0] < len(keys):
        slots[slot], keys[used[0]] = used[0], key
        used[0] += 1
    return slots[slot]


@kernel
def _insert_blocks(new: Ints, slots: Ints, keys: Ints, used: Ints) -> None:
    for key in new:
        _block(key, slots, keys, used)


@kernel
def _burn(
    xy: Floats, size: float, work: Ints, done: int, slots: Ints, keys: Ints, used: Ints, cells: Ints
) -> tuple[int, bool]:
    """Walk a batch of pieces from cell to cell. Return the next piece, and if the grid is full.

    A piece that is cut short by a full grid is safe to walk again: its cells know its group.
    """
    points, last_key, block = 0, -1, 0
    while done < len(work) and points < BATCH_POINTS:
        start, end, group, units = work[done]
        stamp = group + 1
        for i in range(start, end - 1):
            # Either direction of travel must touch the same cells, even through a corner.
            a, b = (i, i + 1) if xy[i, 0] <= xy[i + 1, 0] else (i + 1, i)
            x0, y0, x1, y1 = xy[a, 0] / size, xy[a, 1] / size, xy[b, 0] / size, xy[b, 1] / size
            first, last = int(np.floor(x0)), int(np.floor(x1))
            slope = (y1 - y0) / (x1 - x0) if last > first else 0.0
            leave = int(np.floor(y0))
            for column in range(first, last + 1):
                enter = leave
                leave = int(np.floor(y1 if column == last else y0 + slope * (column + 1 - x0)))
                for row in range(min(enter, leave), max(enter, leave) + 1):
                    key = (column >> BLOCK_BITS) + KEY_BIAS << 32 | (row >> BLOCK_BITS) + KEY_BIAS
                    if key != last_key:
                        block, last_key = _block(key, slots, keys, used), key
                        if block < 0:
                            return done, True
                    within = (row & BLOCK_MASK) << BLOCK_BITS | column & BLOCK_MASK
                    cell = block * BLOCK_CELLS + within
                    if cells[cell, 1] != stamp:
                        cells[cell, 0] += units
                        cells[cell, 1] = stamp
        points += end - start
        done += 1
    return done, False
