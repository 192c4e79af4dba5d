"""Encoded polylines in a column, as routing services and Strava give them."""

import re
from collections.abc import Iterable
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Floats, Ints, offsets_of
from trajflow_core.messages import Option
from trajflow_core.read import names
from trajflow_core.read.crs import WGS84, on_globe
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.shapes import as_shapes, holds_shapes, line_parts
from trajflow_core.read.table import Table, naming, place_in_words, quoted
from trajflow_core.report import Report

SAMPLE_ROWS, SAMPLE_VALUES = 1000, 50
"""A column is judged by the first values that are filled in, among its first rows."""
LONGEST_USUAL_STEP = 0.003
"""Degrees, about 300 m. The vertices of a route on streets are typically closer than this."""
NEAREST_TO_AXIS = 16
"""What one character holds. Text such as mode_WALK is a polyline that starts this near an axis."""
LAND_NEAR_ORIGIN = shapely.Polygon(
    [(-13.3, 9), (-7.6, 4.2), (-2, 4.6), (1.3, 5.9), (4.4, 6.1), (5.9, 4.1), (9, 4), (8.5, -1),
     (13, -9), (18, -9), (18, 9)]
)  # fmt: skip
"""Roughly, the land within 9° of the equator and 18° of Greenwich. Only there do 6 digits give
numbers so small that they are also on the globe when read as 5."""

# A number is up to seven characters of five bits, lowest first. All but its last are "_" or later.
_FIRST_CHARACTER, _MORE = 63, 0x20
_POLYLINE = re.compile(r"(?:(?:[_-~]{0,6}[?-^]){2})++")
_CHARACTERS = re.compile(r"[?-~]+")
_IN_JSON = re.compile(r'"(?:\w*[pP]olyline|points)": "([?-~]+)"')


def looks_encoded(text: str) -> bool:
    return bool(_CHARACTERS.fullmatch(text.strip()) and text.strip("[] "))


def is_whole_polyline(cell: str) -> bool:
    return _is_polyline(_texts([cell])[0])


def routes_in(text: str) -> list[str]:
    """Return what are plainly polylines in a line of a table, however it is delimited."""
    return [run for run in _CHARACTERS.findall(text) if _is_line(run) and _is_route(run)]


def find_polylines(frame: pd.DataFrame) -> str | None:
    """Return the column that has a polyline for each trip.

    Many words and ids happen to be valid polylines, so the plainer the name, the less is asked.
    """
    columns = list(frame.columns)
    certain = [name for name in columns if "polyline" in names.plain(name)]
    likely = names.named(columns, names.GEOMETRY)
    for name in dict.fromkeys([*certain, *likely, *columns]):
        sample = _sample(frame[name])
        lines = [text for text in sample if _is_line(text)]
        if 2 * len(lines) <= len(sample):
            continue
        if 2 * len(set(lines)) < len(lines) and names.coordinate_pairs(columns):
            continue  # fixes that each repeat the route that was planned
        routes = sum(map(_is_route, lines))
        if name in certain or routes == len(lines) or (name in likely and routes):
            return name
    return None


def decode_polylines(table: Table, options: ReadOptions, report: Report) -> Table:
    """Return the table with its polylines as geometry, unless the options name other positions."""
    frame = table.frame
    if options.x or options.y or options.geometry == "":
        return table
    if options.geometry:
        chosen = [c for c in frame.columns if c.casefold() == options.geometry.strip().casefold()]
        name = next((c for c in chosen if any(map(_is_polyline, _sample(frame[c])))), None)
    else:
        name = find_polylines(frame)
        if name and any(_holds_lines(frame[c]) for c in frame.columns):
            name = None
    if name is None:
        return table
    texts = _texts(frame[name])
    rows = [row for row, text in enumerate(texts) if _is_polyline(text)]
    if not rows:
        return table
    lines = [decode_numbers(texts[row]).reshape(-1, 2).cumsum(axis=0) for row in rows]
    sizes, units = np.array([len(line) for line in lines]), np.concatenate(lines)[:, ::-1]
    with naming(table.name):
        digits = options.polyline_digits or _digits(units, offsets_of(sizes), name, options, report)
    shapes = np.full(len(frame), None)
    shapes[rows] = [
        shapely.linestrings(xy) if len(xy) > 1 else shapely.multipoints(xy)
        for xy in np.split(units / 10**digits, np.cumsum(sizes)[:-1])
    ]
    others = [c for c in frame.columns if c != name and frame[c].dtype.name == "geometry"]
    frame = frame.drop(columns=others).assign(**{name: gpd.GeoSeries(shapes).array})
    return replace(table, frame=frame, crs=WGS84)


def _is_polyline(text: str) -> bool:
    return bool(_POLYLINE.fullmatch(text))


def _is_line(text: str) -> bool:
    return _is_polyline(text) and len(decode_numbers(text)) >= 4


def _holds_lines(column: pd.Series) -> bool:
    head = column.iloc[:SAMPLE_VALUES]
    return holds_shapes(head) and len(line_parts(as_shapes(head))[0]) > 0


def _sample(column: pd.Series) -> list[str]:
    if column.dtype.kind != "O" or column.dtype.name == "geometry":
        return []
    values = column.iloc[:SAMPLE_ROWS].dropna().tolist()
    return _texts([v for v in values if isinstance(v, str) and v.strip()][:SAMPLE_VALUES])


def _texts(column: Iterable[object]) -> list[str]:
    texts = [value.strip() if isinstance(value, str) else "" for value in column]
    texts = [found[1] if (found := _IN_JSON.search(text)) else text for text in texts]
    # Text that was copied out of JSON has every backslash doubled.
    if not any("\\" in text.replace("\\\\", "") for text in texts):
        halved = [text.replace("\\\\", "\\") for text in texts]
        return halved if sum(map(_is_polyline, halved)) >= sum(map(_is_polyline, texts)) else texts
    return texts


def decode_numbers(text: str) -> Ints:
    """Return the first latitude and longitude, and then the steps of each in turn."""
    codes = np.frombuffer(text.encode(), np.uint8).astype(np.int64) - _FIRST_CHARACTER
    starts = np.flatnonzero(np.append(True, codes[:-1] < _MORE))
    place = np.arange(len(codes)) - np.repeat(starts, np.diff(starts, append=len(codes)))
    zigzag = np.add.reduceat((codes % _MORE) << (5 * place), starts)
    return np.where(zigzag % 2, ~(zigzag // 2), zigzag // 2)


def _is_route(text: str) -> bool:
    """A route starts with two large numbers, and goes on in far smaller steps."""
    numbers = np.abs(decode_numbers(text))
    smaller, larger = sorted(numbers[:2].tolist())
    is_place = smaller > NEAREST_TO_AXIS and larger > max(10**5, 10 * numbers[2:].max())
    return bool(is_place) and not text.isalpha()


def _digits(units: Floats, offsets: Ints, column: str, options: ReadOptions, report: Report) -> int:
    """Take 6 digits where 5 would leave the globe, and ask where both give a likely route."""
    if stated := re.search(r"polyline([56])$", names.plain(column)):
        return int(stated[1])
    five = (units[:, ::-1] if options.swap_axes else units) / 1e5
    if not on_globe(five[offsets[:-1]]).mean() > 0.5:
        report.note(f"The polylines in {quoted(column)} are read with 6 digits.")
        return 6
    centre = np.median(five, axis=0)
    steps = np.delete(np.hypot(*np.diff(five, axis=0).T), offsets[1:-1] - 1)
    at_five, at_six = place_in_words(*centre), place_in_words(*centre / 10)
    is_coarse = len(steps) and np.median(steps) > LONGEST_USUAL_STEP
    if is_coarse and shapely.contains_xy(LAND_NEAR_ORIGIN, *centre / 10):
        raise InputError(
            f"the polylines in {quoted(column)} are ambiguous: with 5 digits they are near "
            f"{at_five}, and with 6 near {at_six}. Say which with ",
            Option("polyline_digits"),
            " 5 or 6.",
        )
    report.note(
        f"The polylines in {quoted(column)} are read with 5 digits, which puts them near "
        f"{at_five}. For {at_six}, use ",
        Option("polyline_digits", 6),
        ".",
    )
    return 5
