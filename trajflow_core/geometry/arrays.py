"""Array types, compiled kernels, and ragged arrays: rows laid end to end and cut by offsets."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

# Numba compiles a kernel again for each constant or kind of integer that it is called with. These
# give a value one type.
int32: Callable[[Any], int] = cast(Any, np.int32)
int64: Callable[[Any], int] = cast(Any, np.int64)
boolean: Callable[[Any], bool] = cast(Any, np.bool_)

_Function = TypeVar("_Function", bound=Callable[..., Any])
_NESTED: dict[str, Any] = dict.fromkeys(
    ("cache", "nogil", "no_cpython_wrapper", "no_cfunc_wrapper"), True
)
_INNER: dict[str, Any] = _NESTED | {"_nrt": False}


def kernel(function: _Function) -> _Function:
    """Compile a loop once per installation. It frees the GIL, so a server stays responsive.

    Numba notices a change to the kernel's own file only, and not to a kernel or a constant that it
    uses from another. `make install` drops the compiled code after such a change.
    """
    return _compiled(function, {"cache": True, "nogil": True})


def nested_kernel(function: _Function) -> _Function:
    """A kernel that only other kernels call. It compiles sooner, as it has no way in from Python.

    Calling it from Python crashes the interpreter.
    """
    return _compiled(function, _NESTED)


def inner_kernel(function: _Function) -> _Function:
    """A nested kernel that is called once a point. It may not allocate, so counts no references."""
    return _compiled(function, _INNER)


def _compiled(function: _Function, options: dict[str, Any]) -> _Function:
    _drop_older_code(Path(function.__code__.co_filename))
    return cast(_Function, numba.njit(**options)(function))


@cache
def _drop_older_code(source: Path) -> None:
    """pip leaves Numba's index behind in an upgrade, and one that names a lost class is fatal."""
    for index in source.parent.glob(f"__pycache__/{source.stem}.*.nbi"):
        with suppress(OSError):
            if index.stat().st_mtime < source.stat().st_mtime:
                index.unlink()


@nested_kernel
def doubled(values: np.ndarray) -> np.ndarray:
    """Return a flat array with as much room again after its values."""
    larger = np.empty(2 * len(values), values.dtype)
    for i in range(len(values)):
        larger[i] = values[i]
    return larger


def sum_by(keys: Ints, values: Floats, count: int) -> Floats:
    """Return the sum of the values for each of the `count` keys."""
    return np.bincount(keys, values, count).astype(np.float64, copy=False)


def offsets_of(sizes: Ints) -> Ints:
    """Return where each row starts, and where the last one ends."""
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def row_of_each(offsets: Ints) -> Ints:
    """Return the row that each item belongs to."""
    return np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))


def ranges(starts: Ints, sizes: Ints) -> Ints:
    """Return start, start + 1, ... for each start and size, end to end."""
    offsets = offsets_of(sizes)
    return np.repeat(starts - offsets[:-1], sizes) + np.arange(offsets[-1])


def take_rows(offsets: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Return the items of the chosen rows, and the offsets that cut them."""
    sizes = offsets[rows + 1] - offsets[rows]
    return ranges(offsets[rows], sizes), offsets_of(sizes)


def runs_of(marked: Bools) -> tuple[Ints, Ints]:
    """Return where each run of marked items starts, and the item after its end."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return edges[::2], edges[1::2]


def group_by(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """Return the items in order of their key, and the offsets of each of the `count` keys."""
    return counting_sort(np.array(keys, np.int64), np.arange(len(keys)), int(count))


@kernel
def counting_sort(keys: Ints, values: Ints, count: int) -> tuple[Ints, Ints]:
    """As `group_by`, but return a value for each item."""
    offsets, ordered = np.zeros(count + 2, np.int64), np.empty_like(values)
    for key in keys:
        if not 0 <= key < count:
            raise IndexError("A key is out of range.")
        offsets[key + 2] += 1
    for key in range(count):
        offsets[key + 2] += offsets[key + 1]
    # Each key's start moves on as it is filled, and ends up as the next key's.
    for item in range(len(keys)):
        ordered[offsets[keys[item] + 1]] = values[item]
        offsets[keys[item] + 1] += 1
    return ordered, offsets[:-1]
