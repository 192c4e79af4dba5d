"""Valhalla's encoded polylines: latitude and longitude in millionths of a degree, as text."""

import numpy as np

from trajflow_core.geometry.arrays import Floats
from trajflow_core.read.polylines import decode_numbers

PER_DEGREE = 1e6
# A number is cut into groups of five bits, lowest first. The sixth bit says that more follow.
_SHIFTS = np.arange(0, 35, 5)
_MORE = 0x20
_FIRST_CHARACTER = 63


def encode(lonlat: Floats) -> str:
    units = np.rint(lonlat[:, ::-1] * PER_DEGREE).astype(np.int64)
    units[1:] -= units[:-1].copy()
    steps = units.reshape(-1, 1)
    rest = ((steps << 1) ^ (steps >> 63)) >> _SHIFTS
    codes = (rest & 31) + _MORE * (rest >= _MORE) + _FIRST_CHARACTER
    return codes[(rest > 0) | (_SHIFTS == 0)].astype(np.uint8).tobytes().decode()


def decode(text: str) -> Floats:
    return decode_numbers(text).reshape(-1, 2).cumsum(axis=0)[:, ::-1] / PER_DEGREE
