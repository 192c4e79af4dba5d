"""How many processor cores the work may be spread over, and a way to spread a compiled loop."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

# Compiled loops are about half of any stage, so more would gain little and crowd a shared server.
THREADS = 2
# Fewer rows are done sooner than a thread starts.
FEWEST_ROWS = 200


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(work: Callable[[Any], tuple[Any, ...]], rows: np.ndarray) -> tuple[Any, ...]:
    """Give each thread a run of the rows, and join each of the arrays that they return."""
    if len(rows) < FEWEST_ROWS:
        return work(rows)
    with ThreadPoolExecutor(THREADS) as pool:
        found = list(pool.map(work, np.array_split(rows, THREADS)))
    return tuple(np.concatenate(column) for column in zip(*found, strict=True))
