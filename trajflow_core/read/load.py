"""From whatever the caller has to tables."""

import os
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import geopandas as gpd
import pandas as pd

from trajflow_core.atomic import PathLike
from trajflow_core.cores import usable_cores
from trajflow_core.errors import InputError
from trajflow_core.messages import Message, Option
from trajflow_core.progress import Progress
from trajflow_core.read.exports import sort_exports
from trajflow_core.read.files import File, Unpacker
from trajflow_core.read.formats import KNOWN_FORMS, data_files, may_hold_trips, read_file
from trajflow_core.read.formats.tracks import TRACK_SUFFIXES
from trajflow_core.read.options import (
    AmbiguousDateError,
    DamagedFilesError,
    ReadOptions,
    RoadOptions,
)
from trajflow_core.read.polylines import decode_polylines
from trajflow_core.read.table import (
    NoDataError,
    Table,
    UnknownKindError,
    join_alike,
    naming,
    table_of_frame,
)
from trajflow_core.report import Report

STAGE = "Reading"
MOST_NAMED = 5
"""Skipped files that a note names; the rest are counted."""
MOST_THREADS = 4
"""More gain nothing, since a part of each file's work holds Python's lock."""

Outcome = tuple[list[Table], Report]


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
        return [decode_polylines(table_of_frame(source), options, report)]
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
    exports = sort_exports(name, files, report)
    wanted, others = data_files(exports.files)
    skipped: dict[str, list[File]] = defaultdict(list)
    skipped[NoDataError.counted_as] += exports.skipped
    for file in others:
        skipped[(UnknownKindError if may_hold_trips(file) else NoDataError).counted_as].append(file)
    tables: list[Table] = []
    damaged: list[str] = []
    with _readers(wanted, options) as readers:
        for done, (file, read) in enumerate(zip(wanted, readers, strict=True)):
            progress.update(STAGE, 0.5 * done / len(wanted))
            try:
                found, own_report = read()
            except InputError as error:
                # An empty file is only noted if others, of unknown kinds, may hold the trips.
                is_aside = isinstance(error, NoDataError) and any(map(may_hold_trips, others))
                if (len(wanted) == 1 and not is_aside) or isinstance(error, AmbiguousDateError):
                    raise
                if isinstance(error, NoDataError) and (file.head(1) or not file.chosen):
                    skipped[error.counted_as].append(file)
                else:
                    damaged.append(error.message)
            else:
                tables += [exports.labelled(file, table) for table in found]
                report.dropped.update(own_report.dropped)
                for note in own_report.notes:
                    report.note(note)
    _settle_damaged(damaged, len(wanted), bool(tables), options, report)
    remarks = [_skipped_in_words(reason, group) for reason, group in skipped.items() if group]
    if not tables:
        remarks += [f"Left out {reason}: {count:,}." for reason, count in report.dropped.items()]
        raise InputError(
            " ".join([f"{name}: no file here holds fixes or lines.", *remarks, KNOWN_FORMS])
        )
    for reason, group in skipped.items():
        report.drop(reason, len(group))
    for remark in remarks:
        report.note(remark)
    return [decode_polylines(t, options, report) for t in join_alike(_travelled(tables, report))]


@contextmanager
def _readers(files: list[File], options: ReadOptions) -> Iterator[list[Callable[[], Outcome]]]:
    """Yield a call for each file that returns its tables. Tracks are read ahead on threads.

    The other formats use several cores themselves, or a library that is not safe on threads.
    """
    pool = ThreadPoolExecutor(min(usable_cores(), MOST_THREADS))
    try:
        yield [
            pool.submit(_read, file, options).result
            if file.suffix in TRACK_SUFFIXES and len(files) > 1
            else partial(_read, file, options)
            for file in files
        ]
    finally:
        pool.shutdown(cancel_futures=True)


def _read(file: File, options: ReadOptions) -> Outcome:
    """Each file has its own report, so that one which fails adds nothing, and order is kept."""
    report = Report()
    with naming(file.name):
        return read_file(file, options, report), report


def _settle_damaged(
    errors: list[str], files: int, any_sound: bool, options: ReadOptions, report: Report
) -> None:
    if not errors:
        return
    if any_sound and options.skip_damaged:
        report.drop("files that are damaged", len(errors))
        report.notes += ["Skipped " + error for error in errors]
        return
    lines = [f"{len(errors):,} of the {files:,} files cannot be read:", *("  " + e for e in errors)]
    if any_sound and not isinstance(options, RoadOptions):
        raise DamagedFilesError(
            Message.joined(
                "\n", [*lines, Message("To go on without them, use ", Option("skip_damaged"), ".")]
            )
        )
    raise InputError(Message.joined("\n", lines))


def _skipped_in_words(reason: str, files: list[File]) -> str:
    if reason == UnknownKindError.counted_as:
        counts, example = Counter(f.suffix for f in files), {f.suffix: f for f in files[::-1]}
        kinds = ", ".join(
            f"{count:,} {suffix or 'with no extension'} ({example[suffix].name})"
            for suffix, count in counts.most_common()
        )
        return f"Skipped {reason}: {kinds}. If they hold trips, unpack or convert them."
    listed = ", ".join(file.name for file in files[:MOST_NAMED])
    return f"Skipped {listed}{' and others' if len(files) > MOST_NAMED else ''}: {reason}."


def _travelled(tables: list[Table], report: Report) -> list[Table]:
    """Leave out what was planned or simulated, unless the user gave nothing else."""
    untravelled = [table for table in tables if table.untravelled]
    if len(untravelled) == len(tables):
        kinds = " and ".join(sorted({table.untravelled for table in tables}))
        report.note(f"There are only {kinds}, so these are taken as the trips.")
        return tables
    for table in untravelled:
        report.drop(table.untravelled, table.frame["track"].nunique())
    return [table for table in tables if not table.untravelled]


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
