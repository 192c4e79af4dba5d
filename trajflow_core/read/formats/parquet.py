"""Parquet and GeoParquet."""

import json
import re
from collections.abc import Callable
from itertools import accumulate
from typing import Any

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from pyproj import CRS
from pyproj.exceptions import ProjError

from trajflow_core.errors import InputError
from trajflow_core.messages import Option
from trajflow_core.read import limits
from trajflow_core.read.files import File
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.table import Table, table_of_frame
from trajflow_core.report import Report

BYTES_PER_VALUE = 8
_UNNAMED_INDEX = "__index_level_0__"
_DAMAGE = (pa.ArrowException, OSError, ValueError, LookupError, TypeError, AttributeError)


def read_parquet(file: File, options: ReadOptions, report: Report) -> list[Table]:
    def whole(parquet: pq.ParquetFile) -> pa.Table:
        _check_size(parquet.metadata, file)
        return parquet.read()

    return [_read(file, whole)]


def read_parquet_rows(file: File, start: int, stop: int) -> Table:
    """Read some rows of a file of any size, holding little more than those."""

    def rows(parquet: pq.ParquetFile) -> pa.Table:
        metadata = parquet.metadata
        sizes = [metadata.row_group(i).num_rows for i in range(metadata.num_row_groups)]
        firsts = [0, *accumulate(sizes)]
        groups = [i for i in range(len(sizes)) if firsts[i] < stop and firsts[i + 1] > start]
        batches, first = [], firsts[groups[0]] if groups else stop
        for batch in parquet.iter_batches(row_groups=groups) if groups else ():
            if first + len(batch) > start:
                batches.append(batch[max(start - first, 0) : stop - first])
            if (first := first + len(batch)) >= stop:
                break
        return pa.Table.from_batches(batches, parquet.schema_arrow)

    return _read(file, rows)


def _read(file: File, choose: Callable[[pq.ParquetFile], pa.Table]) -> Table:
    try:
        with pa.OSFile(str(file.path)) as source:
            table = choose(pq.ParquetFile(source))
        table.validate(full=True)
        geo = json.loads((table.schema.metadata or {}).get(b"geo", b"null"))
        frame = _geo_frame(table, geo) if geo else _frame(table)
    except InputError:
        raise
    except (*_DAMAGE, ProjError, shapely.errors.ShapelyError) as error:
        raise InputError(
            f"the Parquet file is cut off or damaged ({str(error).strip()[:100]}). Copy or "
            "export it again."
        ) from None
    for folder in file.name.split("/")[:-1]:  # partitions keep a column in their folder's name
        key, is_partition, value = folder.partition("=")
        if is_partition and key not in frame:
            frame[key] = value
    return table_of_frame(frame, file.name)


def _check_size(metadata: pq.FileMetaData, file: File) -> None:
    groups = (metadata.row_group(i) for i in range(metadata.num_row_groups))
    size = max(
        sum(group.total_byte_size for group in groups),
        metadata.num_rows * metadata.num_columns * BYTES_PER_VALUE,
    )
    if size > max(limits.MAX_UNPACKED_BYTES, 10 * file.path.stat().st_size):
        most = limits.size_in_words(limits.MAX_UNPACKED_BYTES)
        raise InputError(
            f"it unpacks to more than the limit of {most}. Split it into several files, and "
            "read them with ",
            Option("workers"),
            ".",
        )


def _frame(table: pa.Table) -> pd.DataFrame:
    """An index that pandas stored is a column like any other; whole numbers stay whole."""
    if _UNNAMED_INDEX in table.column_names:
        is_time = pa.types.is_timestamp(table[_UNNAMED_INDEX].type)
        renamed = table.rename_columns({_UNNAMED_INDEX: "time"})
        table = renamed if is_time else table.drop_columns(_UNNAMED_INDEX)
    gappy = any(column.null_count and column.type == pa.int64() for column in table.columns)
    types = {pa.int64(): pd.Int64Dtype()} if gappy else {}
    return table.to_pandas(ignore_metadata=True, types_mapper=types.get, split_blocks=True)


def _geo_frame(table: pa.Table, geo: dict[str, Any]) -> gpd.GeoDataFrame:
    name = geo["primary_column"]
    column = geo["columns"][name]
    for described in geo["columns"].values():
        if isinstance(described.get("crs"), str) and re.search(r"init\s*=", described["crs"]):
            raise InputError("its CRS points at another file, which is not read. Use an EPSG code.")
    if column["encoding"].upper() != "WKB":
        buffer = pa.BufferOutputStream()  # GeoPandas reads GeoArrow's encodings only from a file
        pq.write_table(table, buffer)
        return gpd.read_parquet(pa.BufferReader(buffer.getvalue()))
    crs = column.get("crs", "OGC:CRS84")  # as the standard says
    frame = _frame(table.drop_columns(name))
    shapes = shapely.from_wkb(table[name].to_numpy(), on_invalid="ignore")
    frame[name] = gpd.GeoSeries(shapes, crs=crs and CRS.from_user_input(crs))
    return gpd.GeoDataFrame(frame, geometry=name)
