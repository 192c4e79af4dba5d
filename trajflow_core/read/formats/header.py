"""Finding the header of a table that people have put titles, notes and empty rows around."""

import re

import numpy as np
import pandas as pd

from trajflow_core.read import names
from trajflow_core.read.options import ReadOptions
from trajflow_core.read.polylines import routes_in
from trajflow_core.read.table import distinct_names
from trajflow_core.read.values import as_text

HEADER_ROWS = 100
"""A header is looked for among this many rows."""
LONGEST_NAME = 4
"""Words in a column's name. A longer cell is part of a title."""
_VALUE = re.compile(r"[-+]?[\d.,:/ -]*\d([eE][-+]?\d+)?$|\[|[A-Z]+ ?Z?M? ?\(")


def named_header(rows: list[list[str]], options: ReadOptions) -> int | None:
    """Return the first row that names the coordinates."""
    given = {name.casefold() for name in (options.x, options.y, options.geometry) if name}
    for number, row in enumerate(rows[:HEADER_ROWS]):
        cells = [cell.strip() for cell in row[:1000] if cell.strip()]
        if given and given <= {cell.casefold() for cell in cells}:
            return number
        below = max((len(row) for row in rows[number + 1 : number + 5]), default=0)
        if 2 * len(cells) >= min(below, 6) and _names_position(cells):
            return number
    return None


def _names_position(cells: list[str]) -> bool:
    labels = [cell for cell in cells if cell[0] not in "-0123456789"]
    short = [cell for cell in labels if len(names.words_of(cell)) <= LONGEST_NAME]
    return bool(short and (names.coordinate_pairs(short) or names.named(short, names.GEOMETRY)))


def find_header(rows: list[list[str]], options: ReadOptions) -> tuple[list[str], int]:
    """Return the column names and the first row of data. With no header, columns are numbered."""
    number = named_header(rows, options)
    if number is None:
        filled = [[cell.strip() for cell in row if cell.strip()] for row in rows[:HEADER_ROWS]]
        widest = max(map(len, filled), default=0)
        number = next((i for i, cells in enumerate(filled) if 2 * len(cells) > widest), 0)
        if not rows or any(_VALUE.match(cell[:100]) or routes_in(cell) for cell in filled[number]):
            return distinct_names([""] * max(map(len, rows), default=0)), number
    columns = distinct_names(cell.lstrip("#") for cell in rows[number])
    below = [cell.strip() for row in rows[number + 1 : number + 2] for cell in row]
    return columns, number + 1 + _are_units(below, columns)


def _are_units(cells: list[str], columns: list[str]) -> bool:
    """A row with no digits gives the units, unless it has a polyline or a line that is empty."""
    text = " ".join(cells)
    lines = names.named(columns, names.GEOMETRY) + names.containing(columns, ["polyline"])
    has_line = any(cell and name in lines for name, cell in zip(columns, cells, strict=False))
    has_digit = re.search(r"\d", text.replace("84", ""))  # WGS 84
    return any(cells) and not has_digit and not has_line and not routes_in(text)


def without_filler(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop empty rows, and the header where files were pasted together."""
    filler = np.ones(len(frame), bool)
    for name in frame.columns:
        rows = np.flatnonzero(filler)
        if not len(rows):
            return frame
        cells = frame[name] if filler.all() else frame[name].iloc[rows]
        text = as_text(cells).to_pandas().str.lstrip("\ufeff")
        filler[rows] = (text.isna() | (text == name)).to_numpy(bool)
    return frame[~filler].reset_index(drop=True)
