"""Excel and OpenDocument workbooks."""

import re
import zipfile
from datetime import timedelta

import pandas as pd

from trajflow_core.errors import InputError
from trajflow_core.messages import Option
from trajflow_core.read.files import CHUNK_BYTES, File
from trajflow_core.read.formats.header import HEADER_ROWS, find_header, named_header, without_filler
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.table import Table, quoted
from trajflow_core.report import Report

MOST_CELLS = 100_000_000
"""A sheet is read as a full rectangle, so one stray cell far away could take all the memory."""


def read_workbook(file: File, options: ReadOptions, report: Report) -> list[Table]:
    """Read the chosen sheet, or else every sheet that names coordinates."""
    sheets = {name: rows for name, rows in _sheets(file, options.layer).items() if rows}
    chosen = [name for name, rows in sheets.items() if named_header(rows, options) is not None]
    chosen = chosen or sorted(sheets, key=lambda name: -len(sheets[name]))[:1]
    if len(sheets) > 1:
        listed = ", ".join(map(quoted, chosen))
        report.note(
            f"{file.name}: of its {len(sheets)} sheets, read {listed}. ",
            Option("layer"),
            " picks one.",
        )
    tables = []
    for name in chosen:
        rows = sheets[name]
        columns, start = find_header(rows[:HEADER_ROWS], options)
        frame = pd.DataFrame(rows[start:], columns=columns, dtype="string[pyarrow]")
        label = file.name if len(chosen) == 1 else f"{file.name}/{name}"
        tables.append(Table(label, without_filler(frame)))
    return tables


def _sheets(file: File, wanted: str | None) -> dict[str, list[list[str]]]:
    from python_calamine import CalamineWorkbook

    try:
        _check_extent(file)
        with file.path.open("rb") as stream, CalamineWorkbook.from_filelike(stream) as book:
            if wanted and wanted not in book.sheet_names:
                listed = ", ".join(map(quoted, book.sheet_names))
                raise InputError(
                    f"it has no sheet {quoted(wanted)}. Give ",
                    Option("layer"),
                    f" one of {listed}.",
                )
            return {
                name: [list(map(_text, row)) for row in book.get_sheet_by_name(name).to_python()]
                for name in ([wanted] if wanted else book.sheet_names)
            }
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust library is no Exception
        raise InputError(
            f"it is not a workbook, or is damaged or has a password ({error}). Save it again as "
            ".xlsx or CSV."
        ) from None


def _check_extent(file: File) -> None:
    if not zipfile.is_zipfile(file.path):
        return
    with zipfile.ZipFile(file.path) as archive:
        for name in (name for name in archive.namelist() if "worksheets/" in name):
            rows = columns = 0
            with archive.open(name) as sheet:
                while chunk := sheet.read(CHUNK_BYTES):
                    cells = re.findall(rb"""\sr=["']([A-Za-z]+)(\d+)""", chunk)
                    rows = max([rows, *map(int, {row for _, row in cells})])
                    columns = max([columns, *map(_column_number, {column for column, _ in cells})])
            if rows * columns > MOST_CELLS:
                raise InputError(
                    f"a sheet spans {rows:,} rows and {columns:,} columns, over the limit of "
                    f"{MOST_CELLS:,} cells. Delete stray cells, or save it as CSV."
                )


def _column_number(letters: bytes) -> int:
    return sum((code - ord("A") + 1) * 26**i for i, code in enumerate(letters.upper()[::-1]))


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, timedelta):
        return str(cell).zfill(8)
    return str(cell)
