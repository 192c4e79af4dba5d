"""Reading a CSV of ten million fixes and archives of rides, beside merely parsing the files."""

import multiprocessing
import resource
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from benchmarks.harness import DATA, Row, best_seconds
from trajflow_core.read import ReadOptions, read_trips
from trajflow_core.report import Report

FIXES = 10_000_000
FIXES_PER_TRIP = 200
UPLOAD_BYTES = 500 * 10**6
CRS = "EPSG:32632"
RIDES, FIXES_PER_RIDE = 100, 4000
BASELINE_RIDES = 10
# As wordy as a bike computer writes them: 380 bytes a fix in GPX, and 690 in TCX.
GPX_FIX = """
      <trkpt lat="{lat!r}" lon="{lon!r}">
        <ele>57.40000152587890625</ele>
        <time>{time}.000Z</time>
        <extensions>
          <ns3:TrackPointExtension>
            <ns3:atemp>19.0</ns3:atemp>
            <ns3:hr>121</ns3:hr>
            <ns3:cad>84</ns3:cad>
          </ns3:TrackPointExtension>
        </extensions>
      </trkpt>"""
TCX_FIX = """
          <Trackpoint>
            <Time>{time}.000Z</Time>
            <Position>
              <LatitudeDegrees>{lat!r}</LatitudeDegrees>
              <LongitudeDegrees>{lon!r}</LongitudeDegrees>
            </Position>
            <AltitudeMeters>57.400001525878906</AltitudeMeters>
            <DistanceMeters>1204.7900390625</DistanceMeters>
            <HeartRateBpm>
              <Value>121</Value>
            </HeartRateBpm>
            <Cadence>84</Cadence>
            <Extensions>
              <ns3:TPX>
                <ns3:Speed>6.2610001564025879</ns3:Speed>
              </ns3:TPX>
            </Extensions>
          </Trackpoint>"""
RIDE_FORMS = {
    "gpx": (
        '<gpx xmlns:ns3="urn:x"><trk><name>Ride</name><trkseg>{}</trkseg></trk></gpx>',
        GPX_FIX,
    ),
    "tcx": (
        '<TrainingCenterDatabase xmlns:ns3="urn:x"><Activities><Activity Sport="Biking"><Lap>'
        "<Track>{}</Track></Lap></Activity></Activities></TrainingCenterDatabase>",
        TCX_FIX,
    ),
}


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


def write_rides(folder: Path, form: str) -> list[Path]:
    rng, (document, fix) = np.random.default_rng(0), RIDE_FORMS[form]
    paths = [folder / f"{ride}.{form}" for ride in range(RIDES)]
    for day, path in enumerate(paths):
        heading = rng.normal(0, 0.1, FIXES_PER_RIDE).cumsum()
        lons = 9.7 + 6 * np.cos(heading).cumsum() / 68_000
        lats = 52.3 + 6 * np.sin(heading).cumsum() / 111_000
        times = np.datetime64("2024-01-01T08:00:00") + day * 86_400 + np.arange(FIXES_PER_RIDE)
        rows = zip(lons.tolist(), lats.tolist(), times.astype(str), strict=True)
        path.write_text(
            document.format("".join(fix.format(lon=x, lat=y, time=t) for x, y, t in rows))
        )
    return paths


def _rate(fixes: int, work: Callable[[], object]) -> str:
    cpu = []

    def timed() -> None:
        start = time.process_time()
        work()
        cpu.append(time.process_time() - start)

    return f"{fixes / best_seconds(timed):,.0f} fixes/s ({fixes / min(cpu):,.0f} a second of CPU)"


def _xml_rides(form: str) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        some = write_rides(Path(folder), form)[:BASELINE_RIDES]
        parsing = _rate(
            len(some) * FIXES_PER_RIDE, lambda: [len(ElementTree.parse(p).getroot()) for p in some]
        )
        return Row(
            f"Read and clean {RIDES} {form.upper()} rides of {FIXES_PER_RIDE:,} fixes",
            _rate(_read(Path(folder), None), lambda: read_trips(folder)),
            f"ElementTree.parse alone: {parsing}",
            "250,000 fixes/s",
        )


def _fit_rides() -> Row:
    import fitdecode

    ride = DATA / "forms/garmin-edge-500-activity.fit"
    report = Report()
    read_trips(ride, report=report)
    with tempfile.TemporaryDirectory() as folder:
        for copy in range(RIDES):
            shutil.copyfile(ride, Path(folder) / f"{copy}.fit")
        decoding = _rate(report.fixes_read, lambda: list(fitdecode.FitReader(ride, processor=None)))
        return Row(
            f"Read and clean {RIDES} FIT rides of {report.fixes_read:,} fixes",
            _rate(RIDES * report.fixes_read, lambda: read_trips(folder)),
            f"fitdecode alone: {decoding}",
        )


def rides() -> Iterator[Row]:
    yield from map(_xml_rides, RIDE_FORMS)
    yield _fit_rides()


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
    yield from rides()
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
