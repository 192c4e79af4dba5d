"""From whatever the caller has to tables."""

import os
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import geopandas as gpd
import pandas as pd

from trajflow_core.errors import InputError
from trajflow_core.progress import Progress
from trajflow_core.read.files import File, Unpacker
from trajflow_core.read.formats import KNOWN_FORMS, data_files, read_file
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.table import NoDataError, Table, join_alike, naming, table_of_frame
from trajflow_core.report import Report

STAGE = "Reading"
MOST_NAMED = 5
"""Skipped files that a note names; the rest are counted."""

PathLike = str | os.PathLike[str]


class Trajectories(Protocol):
    """A MovingPandas Trajectory or TrajectoryCollection."""

    def to_point_gdf(self) -> Any: ...


Source: TypeAlias = PathLike | Iterable[PathLike] | pd.DataFrame | gpd.GeoSeries | Trajectories


def load_tables(
    source: Source, options: ReadOptions, report: Report, progress: Progress
) -> list[Table]:
    """Return one table for each distinct layout among the files."""
    if hasattr(source, "to_point_gdf"):
        source = _frame_of_trajectories(source)
    if isinstance(source, gpd.GeoSeries):
        source = gpd.GeoDataFrame(geometry=source.array)
    if isinstance(source, pd.DataFrame):
        if source.empty:
            raise InputError("The table has no rows. Pass a table of fixes or of trips.")
        return [table_of_frame(source)]
    with opened(source) as (name, files):
        return tables_of(name, files, options, report, progress)


@contextmanager
def opened(source: Any) -> Iterator[tuple[str, list[File]]]:
    """Yield a name for the input and all its files. Unpacked ones vanish afterwards."""
    paths = _paths(source)
    repeats = Counter(path.name for path in paths)
    with tempfile.TemporaryDirectory(prefix="trajflow-") as folder:
        unpacker = Unpacker(Path(folder))
        files: list[File] = []
        for path in paths:
            name = path.name if repeats[path.name] == 1 else str(path)
            inside = unpacker.files(path, name)
            if path.is_dir() and len(paths) > 1:
                inside = (replace(file, name=f"{name}/{file.name}") for file in inside)
            files.extend(inside)
        yield ", ".join(path.name or str(path) for path in paths[:MOST_NAMED]), files


def tables_of(
    name: str, files: list[File], options: ReadOptions, report: Report, progress: Progress
) -> list[Table]:
    wanted, skipped = data_files(files)
    tables = []
    for done, file in enumerate(wanted):
        progress.update(STAGE, 0.5 * done / len(wanted))
        try:
            with naming(file.name):
                tables.extend(read_file(file, options, report))
        except NoDataError:
            if len(wanted) == 1 or (file.chosen and not file.path.stat().st_size):
                raise
            skipped.append(file)
    if skipped:
        report.drop("files with no trips in them", len(skipped))
        listed = ", ".join(file.name for file in skipped[:MOST_NAMED])
        report.note(f"Skipped {listed}{' and others' if len(skipped) > MOST_NAMED else ''}.")
    if not tables:
        raise InputError(f"{name}: no file here holds fixes or lines. {KNOWN_FORMS}")
    return join_alike(tables)


def _paths(source: Any) -> list[Path]:
    given = [source] if isinstance(source, str | os.PathLike) else source
    try:
        paths = [Path(path).expanduser() for path in given]
    except TypeError:
        raise InputError(
            f"A {type(source).__name__} cannot be read. Pass paths, a DataFrame or a MovingPandas "
            "collection."
        ) from None
    if not paths:
        raise InputError("No input was given. Name at least one file or folder.")
    return list({path.resolve(): path for path in paths}.values())


def _frame_of_trajectories(source: Any) -> pd.DataFrame:
    frames = []
    for trajectory in getattr(source, "trajectories", [source]):
        frame = trajectory.to_point_gdf()
        frame = frame.drop(columns=["time", "trip_id"], errors="ignore").rename_axis("time")
        # MovingPandas strips the zone from its index, and keeps it aside.
        if (zone := getattr(trajectory, "df_orig_tz", None)) and frame.index.tz is None:
            frame = frame.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
        frames.append(frame.assign(trip_id=trajectory.id))
    return pd.concat(frames) if frames else pd.DataFrame()
