import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from threading import Event

import numpy as np
import psutil
import pytest

from tests.builders import make_trips
from tests.match.towns import GRID, VALHALLA, drive, grid_lines, make_roads
from trajflow_core.cache import Cache, clear_cache
from trajflow_core.errors import Cancelled
from trajflow_core.match import workflow
from trajflow_core.match.valhalla import engine, matcher
from trajflow_core.match.valhalla.engine import EmbeddedValhalla
from trajflow_core.progress import Progress
from trajflow_core.report import Report

match_trips = partial(workflow.match_trips, settings=VALHALLA)
TRIPS = make_trips(*(drive((100, 200), (400, 200), (400, 500), seed=seed) for seed in range(12)))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TRAJFLOW_CACHE", str(tmp_path))
    monkeypatch.setattr(matcher, "BATCH_FIXES", 50)
    return tmp_path


@pytest.fixture
def asked(monkeypatch):
    """The requests that reach the real Valhalla."""
    seen, trace = [], EmbeddedValhalla.trace
    monkeypatch.setattr(EmbeddedValhalla, "trace", lambda v, r: seen.extend(r) or trace(v, r))
    return seen


def actors():
    children = psutil.Process().children()
    return [c for c in children if c.status() != "zombie" and "actor_process" in str(c.cmdline())]


def test_only_a_change_that_alters_the_match_repeats_it(asked):
    first = match_trips(TRIPS, roads=GRID)
    again = match_trips(TRIPS, roads=GRID, settings=replace(VALHALLA, max_distance=80))
    assert len(asked) == 12 and np.array_equal(first.xy, again.xy)
    match_trips(TRIPS, roads=GRID, settings=replace(VALHALLA, profile="foot"))
    match_trips(TRIPS, roads=make_roads(*grid_lines(size=3)))
    match_trips(TRIPS, roads=GRID, cache=False)
    assert len(asked) == 48


def test_an_interrupted_run_resumes_and_leaves_no_process(asked):
    stop = Event()
    progress = Progress(
        lambda stage, done: stage == workflow.STAGE and done > 0.3 and stop.set(), stop
    )
    with pytest.raises(Cancelled):
        match_trips(TRIPS, roads=GRID, progress=progress)
    assert asked and not actors()
    assert len(match_trips(TRIPS, roads=GRID)) == len(asked) == 12


def test_a_killed_actor_costs_no_trip(monkeypatch):
    killed, trace = [], EmbeddedValhalla.trace

    def kill_once(engine, requests):
        if not killed and engine._idle:
            killed.extend(actor.kill() for actor in actors())
        return trace(engine, requests)

    monkeypatch.setattr(workflow, "MOST_THREADS", 1)
    monkeypatch.setattr(EmbeddedValhalla, "trace", kill_once)
    assert len(match_trips(TRIPS, roads=GRID)) == 12 and killed


def test_two_runs_at_once_and_damaged_entries_change_nothing(folder, asked):
    with ThreadPoolExecutor(2) as pool:
        one, two = pool.map(lambda _: match_trips(TRIPS, roads=GRID), range(2))
    for i, entry in enumerate(folder.rglob("*.entry")):
        data = entry.read_bytes()
        entry.write_bytes([b"", data[:99], data[:-1] + bytes([data[-1] ^ 1])][i % 3])
    asked.clear()
    mended = match_trips(TRIPS, roads=GRID)
    match_trips(TRIPS, roads=GRID)
    assert np.array_equal(one.xy, two.xy) and np.array_equal(one.xy, mended.xy)
    assert len(asked) == 12


def test_the_entries_used_longest_ago_go_first(folder, monkeypatch):
    monkeypatch.setenv("TRAJFLOW_CACHE_MB", "1")
    cache = Cache()
    for age, key in enumerate("abc"):
        cache.put(key, bytes(300_000))
        os.utime(cache.folder / f"{key}.entry", (age, age))
    cache.get("a")
    cache.put("d", bytes(300_000))
    cache.put("huge", bytes(2_000_000))
    assert sorted(path.stem for path in folder.rglob("*.entry")) == ["a", "c", "d"]


def test_clearing_leaves_other_files_alone(folder):
    Cache().put("a", bytes(1000))
    (folder / "mine.txt").write_text("mine")
    assert clear_cache() > 1000
    assert [path.name for path in folder.rglob("*.*")] == ["mine.txt"]


def test_a_cache_that_cannot_be_written_is_only_noted(folder, monkeypatch):
    (folder / "file").touch()
    monkeypatch.setenv("TRAJFLOW_CACHE", str(folder / "file"))
    report = Report()
    assert len(match_trips(TRIPS, roads=GRID, report=report)) == 12
    assert any("Nothing could be cached" in note for note in report.notes)


def test_a_crash_is_counted_and_is_not_remembered_as_no_match(monkeypatch):
    trace, report, fatal = engine._ActorProcess.trace, Report(), []

    def crash_on_one_trip(actor, requests):
        fatal[:] = fatal or requests[:1]
        if fatal[0] in requests:
            actor._process.kill()
            actor._process.wait()
        return trace(actor, requests)

    monkeypatch.setattr(workflow, "MOST_THREADS", 1)
    with monkeypatch.context() as patch:
        patch.setattr(engine._ActorProcess, "trace", crash_on_one_trip)
        assert len(match_trips(TRIPS, roads=GRID, report=report)) == 11
    assert report.dropped["parts of trips that Valhalla failed to match, and will try again"] == 1
    assert len(match_trips(TRIPS, roads=GRID)) == 12
