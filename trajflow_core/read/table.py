"""Table: what every file format is first turned into."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import geopandas as gpd
import pandas as pd
from pyproj import CRS

from trajflow_core.errors import InputError
from trajflow_core.messages import Option

FILE = "file"
"""The column that says where a row came from, when there are several files."""


class NoDataError(InputError):
    """A sound file with no positions in it. Among other files, it is skipped and counted."""

    counted_as = "files with no trips in them"


class UnknownKindError(NoDataError):
    """A file that may well hold trips, in a form that has no reader."""

    counted_as = "files of a kind that cannot be read"


@dataclass(frozen=True, eq=False)
class Table:
    """A row for each fix or for each trip, with the columns as the file names them."""

    name: str
    frame: pd.DataFrame
    crs: CRS | None = None
    """The CRS that the file declares, or that its format prescribes."""
    own_ids: bool = False
    """The reader numbered the trips, so equal ids in two files mean nothing."""
    several_files: bool = False
    untravelled: str = ""
    """What the tracks are counted as if nobody travelled them, such as "planned routes"."""


def table_of_frame(frame: pd.DataFrame, name: str = "the table") -> Table:
    """Wrap a caller's frame, which stays untouched. A named or time index becomes a column."""
    crs = None
    if isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name in frame.columns:
        crs, active = frame.crs, frame.active_geometry_name
        frame = frame[[active, *(column for column in frame.columns if column != active)]]
    frame = pd.DataFrame(frame)
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("time")
    levels = [level for level in frame.index.names if level and level not in frame.columns]
    frame = frame.reset_index(levels) if levels else frame
    return Table(name, frame.set_axis(distinct_names(frame.columns), axis=1), crs)


def distinct_names(cells: Iterable[object]) -> list[str]:
    """Return a header in which every name is trimmed, filled in and unlike the others."""
    names: dict[str, None] = {}
    for position, cell in enumerate(cells, 1):
        name = str(cell).strip().strip("\ufeff") or f"column {position}"
        while name in names:
            name = f"{name} ({position})"
        names[name] = None
    return list(names)


def join_alike(tables: list[Table]) -> list[Table]:
    """Stack the tables that have the same columns, so that a trip may span files."""
    if len(tables) == 1:
        return tables
    groups: dict[object, list[Table]] = {}
    for table in tables:
        # No trip spans files that are numbered apart, so times of different kinds need not mix.
        columns = table.frame.dtypes.map(str).items() if table.own_ids else table.frame.columns
        key = (frozenset(columns), table.crs and table.crs.srs, table.own_ids)
        groups.setdefault(key, []).append(table)
    return [_stack(group) for group in groups.values()]


def _stack(tables: list[Table]) -> Table:
    first, others = tables[0], len(tables) - 1
    frame = pd.concat([table.frame for table in tables], ignore_index=True)
    if FILE in frame:
        frame = frame.rename(columns={FILE: f"{FILE} (input)"})
    names = pd.Categorical([table.name for table in tables])
    frame[FILE] = names.repeat([len(table.frame) for table in tables])
    name = f"{first.name} and {others:,} more" if others else first.name
    return Table(name, frame, first.crs, first.own_ids, several_files=True)


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put the file's name before the message of any InputError."""
    try:
        yield
    except InputError as error:
        error.args = (f"{name}: " + error.message,)
        raise


def quoted(value: object, longest: int = 60) -> str:
    """Return a user's value fit for a message: short, and with no control characters."""
    text = str(value)
    return repr(text if len(text) <= longest else text[:longest] + "…")


def place_in_words(lon: float, lat: float) -> str:
    return f"{abs(lat):.2f}°{'NS'[int(lat < 0)]} {abs(lon):.2f}°{'EW'[int(lon < 0)]}"


def no_coordinates() -> NoDataError:
    return NoDataError(
        "no coordinates were found. Name their columns with ",
        Option("x"),
        " and ",
        Option("y"),
        ".",
    )
