"""Cut Parquet files into runs of rows that one task can read."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise
from os import PathLike
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from trajflow_core.errors import InputError
from trajflow_core.read.files import File
from trajflow_core.read.formats import data_files
from trajflow_core.read.formats.parquet import read_parquet_rows
from trajflow_core.read.load import opened
from trajflow_core.read.table import FILE, naming

# What a fix takes in a file: two coordinates, a time and an id. It sizes tables of whole lines.
BYTES_PER_FIX = 32


@dataclass(frozen=True)
class Chunk:
    file: File
    start: int
    stop: int
    fixes: int
    """An estimate."""
    rows_before: int
    """The rows of all earlier files."""
    several_files: bool

    def read(self) -> pd.DataFrame:
        """Return the rows as they would be in one table of all the files."""
        if not self.file.path.is_file():
            raise InputError(
                f"{self.file.path}: a worker cannot see this file. Put the trips where every "
                "worker has them under the same path."
            )
        with naming(self.file.name):
            table = read_parquet_rows(self.file, self.start, self.stop)
        frame = table.frame.set_axis(self.rows_before + np.arange(self.start, self.stop))
        if self.several_files:
            frame = frame.rename(columns={FILE: f"{FILE} (input)"})
            frame[FILE] = pd.Categorical([self.file.name]).repeat(len(frame))
        return frame if table.crs is None else gpd.GeoDataFrame(frame, geometry=frame.columns[0])

    def head(self, fixes: int) -> Chunk:
        return self.cut(fixes)[0]

    def cut(self, fixes: int) -> list[Chunk]:
        """Return even runs of the rows, of at most about this many fixes."""
        count = min(-(-self.fixes // fixes), self.stop - self.start)
        bounds = np.linspace(self.start, self.stop, count + 1).astype(int).tolist()
        share = self.fixes // count
        return [replace(self, start=a, stop=b, fixes=share) for a, b in pairwise(bounds)]


@dataclass(frozen=True)
class ParquetFiles:
    name: str
    files: list[Chunk]
    skipped: int

    @property
    def fixes(self) -> int:
        return sum(file.fixes for file in self.files)


def find_dataset(source: Any) -> ParquetFiles | None:
    """Return the files of `source` if they are all Parquet with the same columns."""
    if not isinstance(source, list | tuple | str | PathLike):
        return None
    with opened(source) as (name, files):
        wanted, skipped = data_files(files)
        if any(file.unpacked or file.head(4) != b"PAR1" for file in wanted):
            return None
    try:
        footers = [pq.read_metadata(file.path) for file in wanted]
    except (pa.ArrowException, OSError):
        return None  # The reader names the damaged file.
    if len({frozenset(footer.schema.names) for footer in footers if footer.num_rows}) != 1:
        return None
    chunks, rows = [], 0
    for file, footer in zip(wanted, footers, strict=True):
        size = sum(footer.row_group(i).total_byte_size for i in range(footer.num_row_groups))
        fixes = max(footer.num_rows, size // BYTES_PER_FIX)
        anywhere = replace(file, path=file.path.resolve())
        if footer.num_rows:
            chunks.append(Chunk(anywhere, 0, footer.num_rows, fixes, rows, len(wanted) > 1))
        rows += footer.num_rows
    return ParquetFiles(name, chunks, len(skipped) + len(wanted) - len(chunks))
