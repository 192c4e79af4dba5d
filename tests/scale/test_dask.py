"""A real scheduler and two worker processes on loopback must give the result of one process."""

import socket
import subprocess
import sys
from dataclasses import fields
from threading import Event

import geopandas as gpd
import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster

from tests.match.towns import grid_lines, make_roads
from trajflow_core.align import AlignSettings
from trajflow_core.cache import cache_folder
from trajflow_core.errors import Cancelled, InputError
from trajflow_core.geometry.arrays import row_of_each
from trajflow_core.match.settings import MATCHERS, MatchSettings
from trajflow_core.match.workflow import STAGE as MATCHING
from trajflow_core.model.network import Network
from trajflow_core.model.timing import Timing
from trajflow_core.model.walks import Walks
from trajflow_core.pipeline import build_flow_map
from trajflow_core.progress import Progress
from trajflow_core.read import ReadOptions
from trajflow_core.report import Report
from trajflow_core.scale import build_on_dask, cluster, reading, workflow
from trajflow_core.synthetic import simulate_trips
from trajflow_core.trace import plan

ROADS = make_roads(*grid_lines())
TOWN = simulate_trips(ROADS, count=60)
OPTIONS = ReadOptions(crs="EPSG:32632")


@pytest.fixture(autouse=True)
def small_partitions(monkeypatch):
    monkeypatch.setattr(reading, "PARTITION_FIXES", (1000, 1000))


@pytest.fixture(scope="module")
def dask():
    quiet = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **quiet) as local,
        Client(local, set_as_default=False) as client,
    ):
        yield client


def fixes_of(trips):
    table = trips.table.iloc[trips.trip[row_of_each(trips.offsets)]].reset_index(drop=True)
    x, y = trips.xy.T
    return table.assign(x=x, y=y, time=trips.time, weight=1 + table.trip_id % 7 / 10)


def write_files(frame, folder, count=3):
    """Trips span the files, which are cut with no regard for them."""
    for i, rows in enumerate(np.array_split(np.arange(len(frame)), count)):
        frame.iloc[rows].to_parquet(folder / f"part-{i}.parquet", row_group_size=700, index=False)
    return folder


def assert_equal_to_one_process(source, *, roads=None, options=OPTIONS, epsilon="auto", **cluster):
    settings, alone = AlignSettings(epsilon=epsilon), Report()
    how = {"roads": roads, "reading": options, "aligning": settings}
    how["matching"] = cluster.pop("matching", MatchSettings())
    project = build_on_dask(source, **how, **cluster)
    wanted = build_flow_map(source, **how, report=alone)
    found = project.flow_map
    timings = [(Timing, found.walks.timing, wanted.walks.timing)] if wanted.walks.timing else []
    for kind, a, b in ((Network, found, wanted), (Walks, found.walks, wanted.walks), *timings):
        for name in {field.name for field in fields(kind)} - {"travel", "labels", "timing"}:
            np.testing.assert_array_equal(getattr(a, name), getattr(b, name))
    assert found.travel.to_dict() == wanted.travel.to_dict() == project.report.travel.to_dict()
    if roads is not None:
        assert found.to_geodataframe("road").equals(wanted.to_geodataframe("road"))
    pd.testing.assert_frame_equal(
        found.table, wanted.table, check_dtype=False, check_categorical=False
    )
    for name in ("trips_read", "fixes_read", "trips_used", "epsilon", "dropped", "against_map"):
        assert getattr(project.report, name) == getattr(alone, name)
    return project


@pytest.mark.parametrize("matcher", MATCHERS)
def test_matched_trips_that_span_files_with_losses_and_weights(dask, tmp_path, matcher):
    fixes = fixes_of(TOWN.trips)
    fixes.loc[fixes.trip_id.between(20, 39), "x"] += 2000  # whole partitions match nothing
    fixes.loc[5, "x"] = np.nan
    project = assert_equal_to_one_process(
        write_files(fixes, tmp_path),
        roads=ROADS.lines.assign(oneway=np.arange(10) == 2),
        matching=MatchSettings(matcher=matcher),
        options=ReadOptions(crs="EPSG:32632", weight="weight"),
        scheduler=dask.scheduler.address,
        cache=False,
    )
    assert [len(trips) for _, trips in project.report.rejected] == [20]
    assert len(project.routes) == 40


def test_raw_trips_in_degrees_with_text_ids_and_shuffled_rows(dask, tmp_path):
    fixes = fixes_of(TOWN.trips).sample(frac=1, random_state=0)
    place = gpd.GeoSeries.from_xy(fixes.pop("x"), fixes.pop("y"), crs=32632).to_crs(4326)
    fixes = fixes.assign(lon=place.x, lat=place.y, trip_id="trip " + fixes.trip_id.astype(str))
    source = write_files(fixes, tmp_path)
    assert_equal_to_one_process(source, options=ReadOptions(), scheduler=dask.scheduler.address)


@pytest.mark.parametrize("has_start", [True, False])
def test_fixes_at_an_interval_that_span_files(dask, tmp_path, has_start):
    fixes = fixes_of(TOWN.trips)
    starts = fixes.pop("time").groupby(fixes.trip_id).transform("min")
    source = write_files(fixes.assign(start_time=starts) if has_start else fixes, tmp_path)
    options = ReadOptions(crs="EPSG:32632", interval=5)
    project = assert_equal_to_one_process(
        source, options=options, epsilon=0, scheduler=dask.scheduler.address
    )
    assert project.report.trips_read == len(TOWN.trips)
    assert project.flow_map.walks.leave.max() > 5


def test_the_order_of_dates_is_decided_by_all_partitions(dask, tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "PREVIEW_FIXES", 100)
    fixes, cluster = fixes_of(TOWN.trips), {"scheduler": dask.scheduler.address}
    clock = pd.to_datetime(fixes.time, unit="s").dt.strftime(" %T.%f")
    days = np.where(fixes.trip_id == fixes.trip_id.max(), "05/13/2024", "05/06/2024")
    project = assert_equal_to_one_process(
        write_files(fixes.assign(time=days + clock), tmp_path), epsilon=0, **cluster
    )
    assert (
        str(pd.Timestamp(project.flow_map.walks.start_time.min(), unit="s").date()) == "2024-05-06"
    )
    write_files(fixes.assign(time="05/06/2024" + clock), tmp_path)
    with pytest.raises(InputError, match=r"'05/06/2024.*date_order"):
        build_on_dask(tmp_path, reading=OPTIONS, **cluster)


def test_raw_trips_beyond_the_sample_extend_the_traced_roads(dask, tmp_path, monkeypatch):
    usual, stages = plan.SAMPLE_FIXES, set()
    monkeypatch.setattr(plan, "SAMPLE_FIXES", 1500)
    dask.run(exec, f"import {plan.__name__} as plan; plan.SAMPLE_FIXES = 1500", {})
    try:
        assert_equal_to_one_process(
            write_files(fixes_of(TOWN.trips), tmp_path),
            scheduler=dask.scheduler.address,
            progress=Progress(lambda stage, _: stages.add(stage)),
        )
    finally:
        dask.run(exec, f"import {plan.__name__} as plan; plan.SAMPLE_FIXES = {usual}", {})
    assert "Finding more roads" in stages


def test_routes_as_geoparquet_lines(dask, tmp_path):
    source = write_files(TOWN.routes.to_geodataframe(), tmp_path)
    assert_equal_to_one_process(source, options=ReadOptions(), scheduler=dask.scheduler.address)


def test_logs_with_only_a_vehicle_and_other_formats(dask, tmp_path):
    fixes = fixes_of(TOWN.routes).drop(columns="trip_id")
    assert_equal_to_one_process(write_files(fixes, tmp_path), scheduler=dask.scheduler.address)
    fixes.to_csv(tmp_path / "log.csv", index=False)
    assert_equal_to_one_process(tmp_path / "log.csv", scheduler=dask.scheduler.address)


def test_a_fault_on_a_worker_is_an_input_error_and_a_run_can_be_cancelled(dask, tmp_path):
    fixes, address = fixes_of(TOWN.trips), dask.scheduler.address
    fixes.loc[1500, "weight"] = 9
    weighted = ReadOptions(crs="EPSG:32632", weight="weight")
    with pytest.raises(InputError, match="one weight"):
        build_on_dask(write_files(fixes, tmp_path, 1), reading=weighted, scheduler=address)
    stop = Event()
    progress = Progress(lambda stage, _: stage == "Reading" and stop.set(), stop)
    with pytest.raises(Cancelled):
        build_on_dask(tmp_path, reading=OPTIONS, scheduler=address, progress=progress)


def test_an_interrupted_run_resumes_from_the_workers_cache(dask, tmp_path):
    def saved():
        return {(path.name, path.stat().st_ino) for path in cache_folder().rglob("*.entry")}

    source, stop = write_files(fixes_of(TOWN.trips), tmp_path), Event()
    run = {"roads": ROADS, "reading": OPTIONS, "scheduler": dask.scheduler.address}
    run["matching"] = MatchSettings(matcher="valhalla")
    progress = Progress(lambda stage, done: stage == MATCHING and done > 0.2 and stop.set(), stop)
    earlier = saved()
    with pytest.raises(Cancelled):
        build_on_dask(source, **run, progress=progress)
    first = saved() - earlier
    assert build_on_dask(source, **run).report.trips_used == 60
    assert len(first) > 1 and first <= saved()  # An entry made again would be a new file.


def test_a_worker_killed_midway_changes_nothing(dask, tmp_path):
    killed = []

    def kill_once(stage, fraction):
        if stage == MATCHING and fraction > 0 and not killed:
            held = dask.has_what()
            busiest = max(held, key=lambda worker: len(held[worker]))
            killed.append(
                next(w.pid for w in dask.cluster.workers.values() if w.worker_address == busiest)
            )
            psutil.Process(killed[0]).kill()

    source, address = write_files(fixes_of(TOWN.trips), tmp_path), dask.scheduler.address
    progress = Progress(kill_once)
    assert_equal_to_one_process(
        source, roads=ROADS, scheduler=address, progress=progress, cache=False
    )
    assert killed


def test_local_workers_listen_on_loopback_only_and_are_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(workflow, "SMALL_JOB", 0)
    me, hosts, started = psutil.Process(), set(), set()
    before = set(me.children(recursive=True))

    def look(stage, _):
        if stage == "Reading" and not hosts:
            started.update(set(me.children(recursive=True)) - before)
            sockets = [s for process in (me, *started) for s in process.net_connections()]
            hosts.update(s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN)

    source = write_files(fixes_of(TOWN.routes), tmp_path)
    assert_equal_to_one_process(source, workers=1, progress=Progress(look))
    assert hosts == {"127.0.0.1"} and started
    assert not any(p.is_running() and "spawn_main" in str(p.cmdline()) for p in started)


def test_a_small_job_does_not_even_import_dask(tmp_path):
    script = f"""
import sys
from trajflow_core.scale import build_on_dask
project = build_on_dask({str(write_files(TOWN.routes.to_geodataframe(), tmp_path))!r}, workers=2)
print(project.report.trips_used, "dask" in sys.modules)"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "60 False\n"


def test_an_absent_scheduler_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_TIMEOUT", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match=f"No Dask scheduler answers at {address}"):
            build_on_dask(TOWN.routes.to_geodataframe(), scheduler=address)
