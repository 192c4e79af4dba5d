"""Bring the rows of each trip together, whichever files they are in.

Partitions are ranges of ids, so they come in the order in which one process reads the trips.
Data that is already sorted by id hardly moves.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from trajflow_core.geometry.arrays import Ints
from trajflow_core.read.columns import Columns
from trajflow_core.read.crs import Cells
from trajflow_core.read.dates import WrittenDate
from trajflow_core.read.partitions import ReadingPlan
from trajflow_core.read.table import FILE
from trajflow_core.read.values import as_text, label_codes
from trajflow_core.scale.chunks import Chunk

# Ids that stand for a chunk. More would make partitions only a little more even.
QUANTILES = 65


@dataclass(frozen=True)
class Scan:
    cells: Cells
    dates: set[WrittenDate]
    ids: pd.Series
    """Evenly spaced ids of the chunk, from its lowest to its highest."""
    has_blanks: bool


def key_column(columns: Columns, several_files: bool) -> str | None:
    """Return the column whose rows must stay together, if there is one."""
    if columns.row_is_trip:
        return columns.trip
    return columns.trip or columns.vehicle or (FILE if several_files else None)


def scan(chunk: Chunk, plan: ReadingPlan, key: str | None) -> Scan:
    frame = chunk.read()
    codes, labels = label_codes(frame[key]) if key else (np.full(1, -1), pd.Series([]))
    named = np.sort(codes[codes >= 0])
    chosen = named[np.linspace(0, len(named) - 1, QUANTILES).astype(int)] if len(named) else named
    has_blanks = len(named) < len(codes)
    return Scan(plan.count_cells(frame), plan.dates(frame), labels.iloc[chosen], has_blanks)


def choose_bounds(chunks: list[Chunk], scans: list[Scan], fixes: int) -> pd.Series:
    """Return the lowest id of each partition but the first, for about `fixes` in each."""
    named = [(c, s.ids) for c, s in zip(chunks, scans, strict=True) if len(s.ids)]
    if not named:
        return pd.Series([], dtype="Int64")
    codes, labels = label_codes(pd.concat([ids.astype("string") for _, ids in named]))
    weight = np.bincount(codes, np.repeat([c.fixes / QUANTILES for c, _ in named], QUANTILES))
    partition = (np.cumsum(weight) - weight) // fixes
    return labels.iloc[np.flatnonzero(np.diff(partition)) + 1]


def destinations(found: Scan, bounds: pd.Series) -> list[int]:
    """Return the partitions that may get rows from a chunk. Rows with no id go to the first."""
    if not len(found.ids):
        return [0]
    if _is_text(found.ids) != _is_text(bounds):  # sorted as numbers, but now compared as text
        return list(range(len(bounds) + 1))
    low, *_, high = _partition_of(found.ids, bounds)
    return sorted({*range(low, high + 1), *([0] if found.has_blanks else [])})


def split(chunk: Chunk, key: str | None, bounds: pd.Series) -> dict[int, pd.DataFrame]:
    frame = chunk.read()
    if key is None or not len(bounds):
        return {0: frame}
    codes, labels = label_codes(frame[key])
    partition = np.append(_partition_of(labels, bounds), 0)[codes]
    return {int(number): rows for number, rows in frame.groupby(partition)}


def _partition_of(ids: pd.Series, bounds: pd.Series) -> Ints:
    if _is_text(bounds) and not _is_text(ids):
        ids = as_text(ids).to_pandas()
    kind = object if _is_text(bounds) else np.int64
    return np.searchsorted(bounds.to_numpy(kind), ids.to_numpy(kind), side="right")


def _is_text(ids: pd.Series) -> bool:
    return not pd.api.types.is_integer_dtype(ids)
