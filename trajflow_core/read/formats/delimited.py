"""CSV, TSV and other text tables. Cells stay text until their column has a role."""

import re
from collections import Counter
from pathlib import PurePosixPath

import pandas as pd

from trajflow_core.errors import InputError
from trajflow_core.read.columns import find_geometry
from trajflow_core.read.crs import WGS84
from trajflow_core.read.files import CHUNK_BYTES, File
from trajflow_core.read.formats.cells import SPACES, Layout, read_cells, split_line
from trajflow_core.read.formats.encoding import STRAY_BYTES, find_encoding
from trajflow_core.read.formats.header import HEADER_ROWS, find_header, named_header
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.polylines import find_polylines, routes_in
from trajflow_core.read.table import Table, no_coordinates
from trajflow_core.report import Report

DELIMITERS = ("\t", ";", "|", ",", SPACES)
"""In order of trust: a file with semicolons often has commas too, but seldom the reverse."""
MOST_COLUMNS = 2000
PLT_HEADER_LINES = 6
PLT_COLUMNS = ["latitude", "longitude", "zero", "altitude", "days", "date", "time"]


def read_delimited(file: File, options: ReadOptions, report: Report) -> list[Table]:
    encoding = find_encoding(file, options.encoding, report)
    lines = _first_lines(file, encoding)
    delimiter = _delimiter(lines, options)
    rows = [split_line(line, delimiter) for line in lines]
    columns, start = find_header(rows, options)
    if not file.chosen and named_header(rows, options) is None and not _may_be_data(rows):
        raise no_coordinates()
    if len(columns) > MOST_COLUMNS:
        raise InputError(f"it has over {MOST_COLUMNS:,} columns. Check that it is a table.")
    return [Table(file.name, read_cells(file, Layout(encoding, delimiter, columns, lines[:start])))]


def read_plt(file: File, options: ReadOptions, report: Report) -> list[Table]:
    """Read a GeoLife log, whose times are GMT."""
    encoding = find_encoding(file, options.encoding, report)
    preamble = _first_lines(file, encoding)[:PLT_HEADER_LINES]
    frame = read_cells(file, Layout(encoding, ",", PLT_COLUMNS, preamble))
    time = frame["date"].str.strip() + " " + frame["time"].str.strip() + "Z"
    frame = frame[PLT_COLUMNS[:2]].assign(time=time)
    if user := _geolife_user(file):
        frame["user"] = pd.Series(user, frame.index, dtype="string[pyarrow]")
    return [Table(file.name, frame, WGS84, own_ids=True)]


def _geolife_user(file: File) -> str | None:
    """Return the person's folder in 000/Trajectory/log.plt, whichever of these was opened."""
    for path in (PurePosixPath(file.name), *([] if file.unpacked else [file.path.resolve()])):
        folder = path.parent
        if folder.name.lower() == "trajectory" and folder.parent.name:
            return folder.parent.name
        if re.fullmatch(r"\d{3}", folder.name):
            return folder.name
    return None


def read_plain_csv(file: File, report: Report, delimiter: str = ",") -> pd.DataFrame:
    """Read a file whose format prescribes a header on the first line."""
    encoding = find_encoding(file, None, report)
    lines = _first_lines(file, encoding)[:1]
    columns, _ = find_header([split_line(line, delimiter) for line in lines], ReadOptions())
    layout = Layout(encoding, delimiter, columns, lines)
    return read_cells(file, layout) if columns else pd.DataFrame()


def _first_lines(file: File, encoding: str) -> list[str]:
    lines: list[str] = []
    size = 0
    with file.path.open(encoding=encoding, errors=STRAY_BYTES, newline="") as stream:
        while len(lines) < HEADER_ROWS and size < CHUNK_BYTES and (line := stream.readline()):
            lines.append(line)
            size += len(line)
    return _with_quoted_breaks(lines)


def _with_quoted_breaks(lines: list[str]) -> list[str]:
    """Join the lines of a row that has a line break inside quotes."""
    rows: list[str] = []
    while lines:
        odd = [i for i, line in enumerate(lines) if line.count('"') % 2]
        is_open = len(odd) > 1 and odd[0] == 0 and re.search(r'(^|[\t;|,])"(""|[^"])*$', lines[0])
        end = odd[1] + 1 if is_open else 1
        rows, lines = [*rows, "".join(lines[:end])], lines[end:]
    return rows


def _delimiter(lines: list[str], options: ReadOptions) -> str:
    if declared := re.fullmatch(r'"?sep=([\t;|, ])"?\s*', "".join(lines[:1]), re.I):
        return declared[1]

    def fitness(delimiter: str) -> tuple[bool, bool, float]:
        rows = [split_line(line, delimiter) for line in lines if line.strip()]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        header = named_header(rows, options)
        regular = max(widths.values(), default=0) / max(len(rows), 1)
        fits_header = header is not None and (len(rows[header]) > 1 or delimiter == ",")
        return fits_header, delimiter != SPACES and regular > 0.5, regular

    bar_is_digit = any("|" in route for line in lines if "|" in line for route in routes_in(line))
    return max((d for d in DELIMITERS if d != "|" or not bar_is_digit), key=fitness)


def _may_be_data(rows: list[list[str]]) -> bool:
    """Tell a table with unknown names from a read-me in the same folder."""
    numbers = [
        sum(bool(re.fullmatch(r"\s*-?\d+[.,][-+\deE]+\s*", cell)) for cell in row) for row in rows
    ]
    mostly_numbers = 2 * sum(count >= 2 for count in numbers) > len(rows)
    frame = pd.DataFrame(rows[1:] or rows).rename(columns=str)
    return mostly_numbers or bool(find_geometry(frame) or find_polylines(frame))
