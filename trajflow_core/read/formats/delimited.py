"""CSV, TSV and other text tables. Cells stay text until their column has a role."""

import codecs
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TextIO

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from trajflow_core.errors import InputError
from trajflow_core.read import names
from trajflow_core.read.columns import find_geometry
from trajflow_core.read.crs import WGS84
from trajflow_core.read.files import CHUNK_BYTES, File
from trajflow_core.read.formats.encoding import UTF8, find_encoding
from trajflow_core.read.formats.header import HEADER_ROWS, find_header, named_header, without_filler
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.table import NoDataError, Table, quoted
from trajflow_core.report import Report

SPACES = " "
DELIMITERS = ("\t", ";", "|", ",", SPACES)
"""In order of trust: a file with semicolons often has commas too, but seldom the reverse."""
MOST_COLUMNS = 2000
BATCH_ROWS = 200_000
LONGEST_ROW = 16 * 2**20
"""Bytes in a row for the fast parser. Longer ones take the slow one."""
PLT_HEADER_LINES = 6
PLT_COLUMNS = ["latitude", "longitude", "zero", "altitude", "days", "date", "time"]


@dataclass(frozen=True)
class Layout:
    encoding: str
    delimiter: str
    columns: list[str]
    preamble: list[str]
    """The lines before the first row of data, each with its line ending."""


def read_delimited(file: File, options: ReadOptions, report: Report) -> list[Table]:
    encoding = find_encoding(file, options.encoding, report)
    lines = _first_lines(file, encoding)
    delimiter = _delimiter(lines, options)
    rows = [_split(line, delimiter) for line in lines]
    columns, start = find_header(rows, options)
    if not file.chosen and named_header(rows, options) is None and not _may_be_data(rows):
        raise NoDataError("no coordinates were found. Name their columns with --x and --y.")
    if len(columns) > MOST_COLUMNS:
        raise InputError(f"it has over {MOST_COLUMNS:,} columns. Check that it is a table.")
    return [Table(file.name, _read(file, Layout(encoding, delimiter, columns, lines[:start])))]


def read_plt(file: File, options: ReadOptions, report: Report) -> list[Table]:
    """Read a GeoLife log, whose times are GMT."""
    encoding = find_encoding(file, options.encoding, report)
    preamble = _first_lines(file, encoding)[:PLT_HEADER_LINES]
    frame = _read(file, Layout(encoding, ",", PLT_COLUMNS, preamble))
    time = frame["date"].str.strip() + " " + frame["time"].str.strip() + "Z"
    return [Table(file.name, frame[PLT_COLUMNS[:2]].assign(time=time), WGS84, own_ids=True)]


def read_plain_csv(file: File, report: Report) -> pd.DataFrame:
    """Read a file whose format prescribes commas and a header on the first line."""
    encoding = find_encoding(file, None, report)
    lines = _first_lines(file, encoding)[:1]
    columns, _ = find_header([_split(line, ",") for line in lines], ReadOptions())
    return _read(file, Layout(encoding, ",", columns, lines)) if columns else pd.DataFrame()


def _first_lines(file: File, encoding: str) -> list[str]:
    lines, size = [], 0
    with file.path.open(encoding=encoding, newline="") as stream:
        while len(lines) < HEADER_ROWS and size < CHUNK_BYTES and (line := stream.readline()):
            lines.append(line)
            size += len(line)
    return lines


def _split(line: str, delimiter: str) -> list[str]:
    """Split one line to look at it. The csv module has a process-wide limit on a cell's size."""
    mark = r"\s+" if delimiter == SPACES else re.escape(delimiter)
    cells = [""]
    for i, stretch in enumerate(line.strip("\r\n\ufeff ").split('"')):
        first, *rest = [stretch] if i % 2 else re.split(mark, stretch)
        cells[-1] += first
        cells.extend(rest)
    return cells


def _delimiter(lines: list[str], options: ReadOptions) -> str:
    if declared := re.fullmatch(r'"?sep=([\t;|, ])"?\s*', "".join(lines[:1]), re.I):
        return declared[1]

    def fitness(delimiter: str) -> tuple[bool, bool, float]:
        rows = [_split(line, delimiter) for line in lines if line.strip()]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        header = named_header(rows, options)
        regular = max(widths.values(), default=0) / max(len(rows), 1)
        fits_header = header is not None and (len(rows[header]) > 1 or delimiter == ",")
        return fits_header, delimiter != SPACES and regular > 0.5, regular

    return max(DELIMITERS, key=fitness)


def _may_be_data(rows: list[list[str]]) -> bool:
    """Tell a table with unknown names from a read-me in the same folder."""
    numbers = [sum(bool(re.fullmatch(r"\s*-?\d+[.,]\d+\s*", cell)) for cell in row) for row in rows]
    mostly_numbers = 2 * sum(count >= 2 for count in numbers) > len(rows)
    return mostly_numbers or find_geometry(pd.DataFrame(rows).rename(columns=str)) is not None


def _read(file: File, layout: Layout) -> pd.DataFrame:
    if layout.encoding == UTF8 and layout.delimiter != SPACES:
        try:
            return _read_regular(file, layout)
        except pa.ArrowInvalid:
            pass
    return without_filler(_read_irregular(file, layout))


def _read_regular(file: File, layout: Layout) -> pd.DataFrame:
    """The fast way, for UTF-8 in which every row is whole and coordinates are plain numbers."""
    with file.path.open("rb") as stream:
        quotes = sum(chunk.count(b'"') for chunk in iter(lambda: stream.read(CHUNK_BYTES), b""))
    if quotes % 2:
        raise pa.ArrowInvalid("Arrow would take the rest of the file for one cell")
    types = dict.fromkeys(layout.columns, pa.large_string())
    for pair in names.coordinate_pairs(layout.columns)[:1]:
        types |= dict.fromkeys(pair, pa.float64())
    mark = len(codecs.BOM_UTF8) if file.head(3) == codecs.BOM_UTF8 else 0
    with pa.OSFile(str(file.path)) as source:
        source.seek(mark + len("".join(layout.preamble).encode()))
        table = pyarrow.csv.read_csv(
            source,
            pyarrow.csv.ReadOptions(column_names=layout.columns, block_size=LONGEST_ROW),
            pyarrow.csv.ParseOptions(delimiter=layout.delimiter, newlines_in_values=quotes > 0),
            pyarrow.csv.ConvertOptions(column_types=types),
        )
    has_gaps = (
        any(column.null_count for column in table.columns) or pa.float64() not in types.values()
    )
    text = {pa.large_string(): pd.StringDtype("pyarrow")}
    frame = table.to_pandas(types_mapper=text.get, split_blocks=True, self_destruct=True)
    if quotes and any(frame[name].iloc[:10].astype(str).str.match(r' +"').any() for name in frame):
        raise pa.ArrowInvalid("Arrow takes a quote after a space for text")
    return without_filler(frame) if has_gaps else frame


def _read_irregular(file: File, layout: Layout) -> pd.DataFrame:
    width = len(layout.columns)
    with file.path.open(encoding=layout.encoding, newline="") as stream:
        for _ in layout.preamble:
            stream.readline()
        try:
            batches = pd.read_csv(
                _Padded(stream, layout.delimiter.join(["_"] * (2 * width + 2)) + "\n"),
                sep=r"\s+" if layout.delimiter == SPACES else layout.delimiter,
                dtype="string[pyarrow]",
                na_filter=False,
                skipinitialspace=True,
                index_col=False,
                chunksize=BATCH_ROWS,
            )
            frame = pd.concat([_fitted(batch, layout) for batch in batches], ignore_index=True)
        except pd.errors.ParserError as error:
            cause = "a quote is never closed" if "EOF" in str(error) else "rows differ in length"
            raise InputError(
                f"{cause}, so the file seems cut off or damaged. Export it again."
            ) from None
    _check_last_row(file, layout, frame)
    return frame


class _Padded:
    """A stream with a wide first line, from which pandas takes the width that rows may have."""

    def __init__(self, stream: TextIO, first_line: str) -> None:
        self._stream, self._pending = stream, first_line

    def read(self, size: int = -1) -> str:
        text, self._pending = self._pending + self._stream.read(size), ""
        if "\0" in text:
            raise InputError("it has zero bytes in its text, so it is damaged. Export it again.")
        return text.replace("\x1a", "").replace("\r", "\n")

    def __iter__(self) -> Iterator[str]:
        return iter(self._stream)


def _fitted(batch: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    width = len(layout.columns)
    batch = batch.fillna("")
    is_comment = batch.iloc[:, 0].str.match("#( |$)")
    too_long = (batch.iloc[:, width:] != "").any(axis=1) & ~is_comment
    if too_long.any():
        row = layout.delimiter.join(batch[too_long].iloc[0]).rstrip(layout.delimiter)
        raise InputError(
            f"the row {quoted(row, 100)} has more cells than the {width} of the header. Put "
            f"quotes around any value that contains {layout.delimiter!r}."
        )
    return batch[~is_comment].iloc[:, :width].set_axis(layout.columns, axis=1)


def _check_last_row(file: File, layout: Layout, frame: pd.DataFrame) -> None:
    """A file that stops in the middle of a row has lost an unknown number of rows."""
    with file.path.open("rb") as stream:
        stream.seek(max(0, file.path.stat().st_size - CHUNK_BYTES))
        tail = stream.read().replace(b"\0", b"").decode("latin-1")
    last = re.split(r"[\r\n]", tail)[-1].strip("\x1a ")
    is_short = last and len(_split(last, layout.delimiter)) < len(layout.columns)
    is_note = last.startswith("#") or (" " in last and layout.delimiter not in last)
    others_are_whole = len(frame) < 2 or (frame.iloc[-10:-1, -1] != "").any()
    if len(frame) and is_short and not is_note and others_are_whole:
        raise InputError(
            f"it stops in the middle of a row, at {quoted(last)}, so it is cut off. Copy or "
            "export it again, or delete that row."
        )
