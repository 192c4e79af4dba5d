"""How many processor cores the work may be spread over, and a way to spread a compiled loop."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

# Compiled loops are about half of any stage, so more would gain little and crowd a shared server.
THREADS = 2
# Fewer rows are done sooner than a thread starts.
FEWEST_ROWS = 200


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def for_each_part(work: Callable[[Any], T], rows: np.ndarray) -> list[T]:
    """Give each thread a run of the rows, and return the results in order."""
    if len(rows) < FEWEST_ROWS or usable_cores() == 1:
        return [work(rows)]
    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(work, np.array_split(rows, THREADS)))


def joined_parts(work: Callable[[Any], tuple[Any, ...]], rows: np.ndarray) -> tuple[Any, ...]:
    """As `for_each_part`, for work that returns several arrays. Each is joined up."""
    found = for_each_part(work, rows)
    return tuple(np.concatenate(column) for column in zip(*found, strict=True))
