"""The project file keeps everything, refuses what is damaged, and stays readable."""

import io
import json
import random
import zipfile
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from tests.builders import ORIGIN, UTM, make_trips
from tests.read.samples import save
from tests.read.test_bad_files import mutated, zipped
from trajflow_core.align import overline
from trajflow_core.errors import InputError
from trajflow_core.model.roads import Roads
from trajflow_core.project import Project, load_project, save_project
from trajflow_core.report import Report

VERSION_1 = Path(__file__).parent / "data" / "version_1.trajflow"
"""`small_project()` as the first release saved it. Never regenerate it: add a file instead."""


def small_project():
    columns = {"weights": [2, 0.5], "times": [[0, 10, 20], [5, 15]], "mode": ["bus", "=café"]}
    trips = make_trips([(0, 1), (100, -1), (101, 80)], [(100, 2), (0, -2)], **columns)
    routes = make_trips([(0, 0), (100, 0), (100, 80)], [(100, 0), (0, 0)], **columns)
    lines = gpd.GeoDataFrame({"oneway": [True, False]}, geometry=routes.lines(), crs=UTM)
    roads = Roads(lines, buildings=gpd.GeoSeries([shapely.box(*ORIGIN + 5, *ORIGIN + 9)], crs=UTM))
    report = Report(trips_read=3, fixes_read=6, trips_used=2, epsilon=0.0, notes=["A remark."])
    report.reject("trips with a single fix", make_trips([(7, 7), (7, 7)]))
    flow_map = overline(routes)
    return Project(trips, routes, roads, flow_map, {"align": {"epsilon": 0.0}}, report, flow_map)


def assert_equal(value, expected):
    if is_dataclass(expected):
        assert type(value) is type(expected)
        for field in fields(expected):
            assert_equal(getattr(value, field.name), getattr(expected, field.name))
    elif isinstance(expected, list | tuple):
        for pair in zip(value, expected, strict=True):
            assert_equal(*pair)
    elif isinstance(expected, np.ndarray):
        np.testing.assert_array_equal(value, expected, strict=True)
    elif isinstance(expected, pd.DataFrame | pd.Series):
        assert value.to_dict() == expected.to_dict()
        assert getattr(value, "crs", None) == getattr(expected, "crs", None)
    else:
        assert value == expected


@pytest.fixture
def path(tmp_path):
    save_project(small_project(), tmp_path / "a.trajflow")
    return tmp_path / "a.trajflow"


def rewritten(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    return save(path.with_stem("changed"), zipped(members | {name: change(members[name])}))


def as_npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=True)
    return buffer.getvalue()


def test_everything_comes_back(path):
    assert_equal(load_project(path), small_project())


def test_a_version_1_file_opens():
    project = load_project(VERSION_1)
    assert (project.trips.xy - ORIGIN).tolist()[:3] == [[0, 1], [100, -1], [101, 80]]
    assert project.routes.time.tolist() == [0, 10, 20, 5, 15]
    assert project.routes.table["mode"].tolist() == ["bus", "=café"]
    assert project.roads.lines.oneway.tolist() == [True, False]
    assert project.roads.buildings.area.tolist() == [16]
    assert project.report.dropped == {"trips with a single fix": 1}
    assert project.settings == {"align": {"epsilon": 0.0}}
    for flows in (project.truth, project.flow_map, project.flow_map.reweighted(np.array([2, 0.5]))):
        assert sorted(flows.to_geodataframe().flow) == [2, 2.5]


def test_a_version_1_file_gets_an_account_of_the_trips_that_it_lost(path):
    project = small_project()
    reason = "trips 100 m or more from their matched route"
    project.report.reject(reason, project.trips.select(np.array([False, True])))
    save_project(project, path)
    older = rewritten(
        path, "project.json", lambda old: json.dumps(json.loads(old) | {"version": 1})
    )
    loaded = load_project(older)
    assert loaded.report.travel == loaded.routes.travel == loaded.flow_map.travel
    assert loaded.report.travel.recorded == pytest.approx(281, abs=0.5)
    assert loaded.report.travel.lost == {f"in {reason}": pytest.approx(100, abs=0.5)}


def test_unmatched_trips_are_kept_once_and_a_result_needs_none(path):
    project = small_project()
    mixed = replace(project.trips, table=project.trips.table.assign(mode=[1, "bus"]))
    save_project(Project(mixed, mixed), path)
    loaded = load_project(path)
    assert loaded.routes is loaded.trips
    assert loaded.trips.table["mode"].tolist() == ["1", "bus"]
    save_project(Project.of_result(project.flow_map), path)
    assert len(load_project(path).trips) == 0
    assert_equal(load_project(path).flow_map, project.flow_map)


def test_a_failed_save_leaves_the_old_file(path):
    before = path.read_bytes()
    with pytest.raises(TypeError):
        save_project(replace(small_project(), settings={"bad": object()}), path)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])
    with pytest.raises(InputError, match="no folder"):
        save_project(small_project(), path.parent / "missing" / "a.trajflow")


def test_a_newer_format_asks_for_an_upgrade(path):
    newer = rewritten(
        path, "project.json", lambda old: json.dumps(json.loads(old) | {"version": 99})
    )
    with pytest.raises(InputError, match="Upgrade"):
        load_project(newer)


@pytest.mark.parametrize(
    ("member", "array"),
    [
        ("trips/time.npy", np.array([{}] * 5, object)),
        ("trips/offsets.npy", np.array([0, 3, 99])),
        ("routes/trip.npy", np.array([0, 2])),
        ("flow_map/edges.npy", np.array([[0, 1], [1, 9]])),
        ("flow_map/walks/first.npy", np.array([1, -1], np.int32)),
    ],
)
def test_pickles_and_wild_indices_are_refused(path, member, array):
    with pytest.raises(InputError, match="damaged"):
        load_project(rewritten(path, member, lambda _: as_npy(array)))


def test_a_fuzzed_manifest_opens_or_gets_a_message(path):
    for seed in range(40):
        rng = random.Random(seed)
        changed = rewritten(path, "project.json", lambda old, rng=rng: mutated(old, rng))
        try:
            assert len(load_project(changed).routes) == 2
        except InputError as error:
            assert str(error).startswith("changed.trajflow: ")
