"""Reading a CSV of ten million fixes, beside pandas merely parsing the same file."""

import multiprocessing
import resource
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.harness import Row
from trajflow_core.read import ReadOptions, read_trips

FIXES = 10_000_000
FIXES_PER_TRIP = 200
UPLOAD_BYTES = 500 * 10**6
CRS = "EPSG:32632"


def write_fixes(path: Path, fixes: int, raw_log: bool) -> None:
    """Write random drives: in metres and sorted, or in degrees with ISO times and shuffled."""
    rng = np.random.default_rng(0)
    shape = (fixes // FIXES_PER_TRIP, FIXES_PER_TRIP)
    heading = rng.uniform(0, 7, (shape[0], 1)) + rng.normal(0, 0.2, shape).cumsum(axis=1)
    x, y = (
        (rng.uniform(0, 20_000, (shape[0], 1)) + 30 * step(heading).cumsum(axis=1)).ravel()
        for step in (np.cos, np.sin)
    )
    start = 1_715_000_000 + rng.integers(0, 30 * 86_400, (shape[0], 1))
    seconds = (start + 3 * np.arange(FIXES_PER_TRIP)).ravel()
    columns = {"trip_id": np.repeat(np.arange(shape[0]), FIXES_PER_TRIP)}
    if raw_log:
        columns["time"] = pa.array(seconds, pa.timestamp("s", "UTC"))
        columns |= {"lon": (9.6 + x / 68_000).round(6), "lat": (52.3 + y / 111_000).round(6)}
        table = pa.table(columns).take(rng.permutation(fixes))
    else:
        columns |= {"unixtime": seconds, "x": (550e3 + x).round(2), "y": (5800e3 + y).round(2)}
        table = pa.table(columns)
    pyarrow.csv.write_csv(table, path)


def _read(path: Path, crs: str | None) -> int:
    return len(read_trips(path, ReadOptions(crs=crs)).xy)


def _parse(path: Path, crs: str | None) -> int:
    return len(pd.read_csv(path))


def _measure(read: Callable[[Path, str | None], int], path: Path, crs: str | None) -> str:
    start, cpu_start = time.perf_counter(), time.process_time()
    fixes = read(path, crs)
    seconds, cpu = time.perf_counter() - start, time.process_time() - cpu_start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
    return f"{seconds:.1f} s ({cpu:.1f} s of CPU), {gigabytes:.2f} GB, {fixes:,} rows"


def _in_new_process(work: Callable[..., object], *arguments: object) -> str:
    """Peak memory is a property of a process. A fork server's children inherit nobody's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return str(pool.submit(work, *arguments).result())


def _upload(path: Path) -> str:
    """Time from choosing the file in Chromium until the app says what it found."""
    import psutil
    from playwright.sync_api import sync_playwright

    from tests.browser.driver import App, Server

    small = path.with_name("small.csv")
    with Server(small) as server, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        app = App(browser, server).open()
        app.tab("Data")
        start = time.perf_counter()
        app.page.get_by_label("Trips: choose files").set_input_files(path)
        app.page.get_by_text(f"{path.name} (").wait_for(timeout=600_000)
        sent = time.perf_counter()
        held = psutil.Process(server.process.pid).memory_info().rss / 1e9
        app.page.get_by_text(f"in {FIXES:,} fixes").wait_for()
        read = time.perf_counter()
    return f"{sent - start:.0f} s to send (server at {held:.1f} GB), {read - sent:.0f} s to read"


def run() -> Iterator[Row]:
    cases = {"metres, epochs, sorted": CRS, "degrees, ISO times, shuffled": None}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "fixes.csv"
        write_fixes(path.with_name("small.csv"), 1000, raw_log=True)
        read_trips(
            path.with_name("small.csv")
        )  # compiles the cleaning loops, once for an installation
        for case, crs in cases.items():
            _in_new_process(write_fixes, path, FIXES, crs is None)
            yield Row(
                f"Read and clean a CSV of {FIXES:,} fixes ({case})",
                _in_new_process(_measure, _read, path, crs),
                f"pandas.read_csv alone: {_in_new_process(_measure, _parse, path, crs)}",
                "15 s, 2 GB",
            )
        with path.open("ab") as stream:  # empty rows bring the file up to the promised size
            stream.write(b"\n" * max(0, UPLOAD_BYTES - path.stat().st_size))
        yield Row(f"Upload that CSV, of {path.stat().st_size / 1e6:.0f} MB", _upload(path))
