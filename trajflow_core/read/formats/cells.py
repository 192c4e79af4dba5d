"""The cells of a text table whose layout is known."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import TextIO

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from trajflow_core.errors import InputError
from trajflow_core.read import names
from trajflow_core.read.files import CHUNK_BYTES, File
from trajflow_core.read.formats.encoding import STRAY_BYTES, UTF8
from trajflow_core.read.formats.header import without_filler
from trajflow_core.read.polylines import is_whole_polyline, looks_encoded
from trajflow_core.read.table import quoted

SPACES = " "
"""As a delimiter, any run of white space."""
BATCH_ROWS = 200_000
LONGEST_ROW = 4 * 2**20
"""Bytes in a row for the fast parser. Longer ones take the forgiving one."""
ZEROED_BLOCK = 256
"""Zero bytes in a row. Fewer are the padding of a fixed-width export."""
LAST_ROWS = 20
"""Rows that show what a whole one looks like."""
_ESSENTIAL = (*names.LONGITUDE, *names.LATITUDE, *names.EASTING, *names.NORTHING)
_ESSENTIAL += (*names.TIME, *names.GEOMETRY)
_ISO = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?"
_TIME_TYPES = (
    (r"\d{9,13}(\.\d+)?", pa.float64()),
    (_ISO, pa.timestamp("ns")),
    (_ISO + r"(Z|[-+][\d:]+)", pa.timestamp("ns", "UTC")),
)


@dataclass(frozen=True)
class Layout:
    encoding: str
    delimiter: str
    columns: list[str]
    preamble: list[str]
    """The lines before the first row of data, each with its line ending."""


def split_line(line: str, delimiter: str) -> list[str]:
    """Split one line to look at it. The csv module has a process-wide limit on a cell's size."""
    mark = r"\s+" if delimiter == SPACES else re.escape(delimiter)
    cells = [""]
    for i, stretch in enumerate(line.strip("\r\n\ufeff ").split('"')):
        first, *rest = [stretch] if i % 2 else re.split(mark, stretch)
        cells[-1] += first
        cells.extend(rest)
    return cells


def read_cells(file: File, layout: Layout) -> pd.DataFrame:
    """Try the fast parser with types, then with text only, and last the forgiving one."""
    _check_last_row(file, layout)
    if layout.encoding == UTF8 and layout.delimiter != SPACES:
        quotes, zeros = _count_bytes(file, b'"', b"\0")
        if not quotes % 2 and not zeros:  # Arrow takes all after an open quote for one cell
            for types in (_likely_types(file, layout), {}):
                with suppress(pa.ArrowInvalid):
                    return _read_regular(file, layout, types, quoted_cells=quotes > 0)
    return without_filler(_read_irregular(file, layout))


def _count_bytes(file: File, *wanted: bytes) -> list[int]:
    counts = [0] * len(wanted)
    with file.path.open("rb") as stream:
        while chunk := stream.read(CHUNK_BYTES):
            for i, byte in enumerate(wanted):
                counts[i] += chunk.count(byte) if byte in chunk else 0
    return counts


def _data_start(file: File, layout: Layout) -> int:
    mark = len(codecs.BOM_UTF8) if file.head(3) == codecs.BOM_UTF8 else 0
    return mark + len("".join(layout.preamble).encode())


def _likely_types(file: File, layout: Layout) -> dict[str, pa.DataType]:
    """Coordinates and plain times take a third of the memory as numbers that they do as text."""
    with file.path.open("rb") as stream:
        stream.seek(_data_start(file, layout))
        cells = split_line(stream.readline(CHUNK_BYTES).decode(errors="replace"), layout.delimiter)
    first = dict(zip(layout.columns, cells, strict=False))
    types = {name: pa.float64() for xy in names.coordinate_pairs(layout.columns)[:1] for name in xy}
    for name in names.named(first, names.TIME)[:1]:
        for form, kind in _TIME_TYPES:
            if re.fullmatch(form, first[name]):
                types[name] = kind
    return types


def _read_regular(
    file: File, layout: Layout, types: dict[str, pa.DataType], quoted_cells: bool
) -> pd.DataFrame:
    with pa.OSFile(str(file.path)) as source:
        source.seek(_data_start(file, layout))
        table = pyarrow.csv.read_csv(
            source,
            pyarrow.csv.ReadOptions(column_names=layout.columns, block_size=LONGEST_ROW),
            pyarrow.csv.ParseOptions(delimiter=layout.delimiter, newlines_in_values=quoted_cells),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(layout.columns, pa.large_string()) | types
            ),
        )
    may_have_filler = not types or any(column.null_count for column in table.columns)
    text = {pa.large_string(): pd.StringDtype("pyarrow")}
    frame = table.to_pandas(types_mapper=text.get, split_blocks=True, self_destruct=True)
    if quoted_cells and any(frame[c].iloc[:10].astype(str).str.match(' +"').any() for c in frame):
        raise pa.ArrowInvalid("Arrow takes a quote after a space for text")
    return without_filler(frame) if may_have_filler else frame


def _read_irregular(file: File, layout: Layout) -> pd.DataFrame:
    width = len(layout.columns)
    with file.path.open(encoding=layout.encoding, errors=STRAY_BYTES, newline="") as stream:
        stream.read(sum(map(len, layout.preamble)))
        try:
            batches = pd.read_csv(
                _Padded(stream, layout.delimiter.join(["_"] * (2 * width + 2)) + "\n"),
                sep=r"\s+" if layout.delimiter == SPACES else layout.delimiter,
                dtype="string[pyarrow]",
                na_filter=False,
                skipinitialspace=True,
                header=None,
                chunksize=BATCH_ROWS,
            )
            frame = pd.concat([_fitted(batch, layout) for batch in batches], ignore_index=True)
        except pd.errors.ParserError as error:
            cause = "a quote is never closed" if "EOF" in str(error) else "rows differ in length"
            raise InputError(
                f"{cause}, so the file seems cut off or damaged. Export it again."
            ) from None
    return frame


class _Padded:
    """A stream with a wide first line, from which pandas takes the width that rows may have."""

    def __init__(self, stream: TextIO, first_line: str) -> None:
        self._stream, self._pending = stream, first_line

    def read(self, size: int = -1) -> str:
        text, self._pending = self._pending + self._stream.read(size), ""
        if "\0" * ZEROED_BLOCK in text:
            raise InputError("part of it is zeroed out, so it is damaged. Export it again.")
        return text.replace("\0", "").replace("\x1a", "").replace("\r", "\n")

    def __iter__(self) -> Iterator[str]:
        return iter(self._stream)


def _fitted(batch: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    width = len(layout.columns)
    batch = batch.drop(index=0, errors="ignore").fillna("")  # row 0 is the padding
    is_comment = batch.iloc[:, 0].str.match("#( |$)")
    too_long = (batch.iloc[:, width:] != "").any(axis=1) & ~is_comment
    if too_long.any():
        row = layout.delimiter.join(batch[too_long].iloc[0]).rstrip(layout.delimiter)
        raise InputError(
            f"the row {quoted(row, 100)} has more cells than the {width} of the header. Put "
            f"quotes around any value that contains {layout.delimiter!r}."
        )
    return batch[~is_comment].iloc[:, :width].set_axis(layout.columns, axis=1)


def _check_last_row(file: File, layout: Layout) -> None:
    """A file that stops in the middle of a row has lost an unknown number of rows."""
    with file.path.open("rb") as stream:
        stream.seek(max(0, file.path.stat().st_size - CHUNK_BYTES))
        tail = stream.read().replace(b"\0", b"").decode("latin-1").rstrip("\x1a ")
    *before, last = re.split(r"[\r\n]+", tail)[-LAST_ROWS:]
    rows = [split_line(line, layout.delimiter) for line in before[len(layout.preamble) or 1 :]]
    is_note = last.startswith("#") or (" " in last and layout.delimiter not in last)
    if last and before and not is_note and _is_partial(last, rows, layout):
        raise InputError(
            f"it stops in the middle of a row, at {quoted(last[-50:])}, so it is cut off. Copy "
            "or export it again, or delete that row."
        )


def _is_partial(line: str, rows_before: list[list[str]], layout: Layout) -> bool:
    cells, width = split_line(line, layout.delimiter), len(layout.columns)
    if len(cells) < width:  # unless this file leaves out empty cells at the end of any row
        return not line.endswith('"') and all(len(row) >= width for row in rows_before)
    if not names.named(layout.columns[-1:], _ESSENTIAL):
        return False
    if names.named(layout.columns[-1:], names.GEOMETRY) and looks_encoded(cells[-1]):
        return not is_whole_polyline(cells[-1])  # its brackets are digits, and its length is free
    if sum(map(cells[-1].count, "[(")) > sum(map(cells[-1].count, "])")):
        return True
    *usual, last = (len(re.sub(r"[.,]\d*$", "", row[-1])) for row in (*rows_before, cells))
    return len(set(usual)) == 1 and len(usual) > 2 and (last == 0 < usual[0] or last + 1 < usual[0])
