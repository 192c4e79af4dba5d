"""Degrees with no sign, whose N or S and E or W have columns of their own, as loggers write."""

import re

import numpy as np
import pandas as pd

from trajflow_core.geometry.arrays import Floats
from trajflow_core.read import names
from trajflow_core.read.values import SAMPLE_ROWS, as_text, matches

_NAME = r"ns|ew|northsouth|eastwest|.*(hemi|lat|lon|lng).*"


def hemisphere_columns(
    frame: pd.DataFrame, x: str | None, y: str | None
) -> tuple[str, str] | tuple[None, None]:
    """Return the columns of E or W and of N or S. One alone is more likely a heading."""
    if x and y:
        east, north = _column(frame, x, "e|w|east|west"), _column(frame, y, "n|s|north|south")
        if east and north:
            return east, north
    return None, None


def signed(xy: Floats, frame: pd.DataFrame, columns: tuple[str | None, str | None]) -> Floats:
    if None in columns:
        return xy
    negative = np.column_stack([matches(as_text(frame[name]), "^[WSws]") for name in columns])
    return np.where(negative, -np.abs(xy), xy)


def _column(frame: pd.DataFrame, degrees: str, letters: str) -> str | None:
    columns = list(frame.columns)
    following = columns[columns.index(degrees) + 1 :][:1]
    for name in following + [c for c in columns if re.fullmatch(_NAME, names.plain(c))]:
        if frame[name].dtype.kind == "O" and frame[name].dtype.name != "geometry":
            text = as_text(frame[name].iloc[:SAMPLE_ROWS]).drop_null()
            if len(text) and matches(text, f"(?i)^({letters})$").mean() > 0.9:
                return str(name)
    return None
