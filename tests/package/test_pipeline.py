from dataclasses import asdict, replace

import pytest

import trajflow_core as tf
from tests.builders import make_trips

TRIPS = make_trips([(0, 0), (200, 0)], [(0, 3), (200, 3)], weights=[2, 1])
BLEND = tf.AlignSettings(epsilon=5)


def flows(flow_map):
    return sorted(flow_map.lines().flow)


def test_a_geodataframe_becomes_a_flow_map_with_an_account():
    report, stages = tf.Report(), []
    flow_map = tf.build_flow_map(
        TRIPS.to_geodataframe(),
        reading=tf.ReadOptions(weight="weight"),
        aligning=BLEND,
        report=report,
        progress=tf.Progress(lambda stage, fraction: stages.append(stage)),
    )
    assert flows(flow_map) == [3]
    assert (report.trips_read, report.fixes_read, report.trips_used, report.epsilon) == (2, 4, 2, 5)
    assert report.seconds["read"] > 0 < report.seconds["align"]
    assert len(set(stages)) > 1


def test_a_project_brings_its_settings_and_its_account(tmp_path):
    project = replace(tf.prepare(TRIPS), settings={"align": {**asdict(BLEND), "newer": 1}})
    project.report.drop("fixes at (0, 0)", 4)
    tf.save_project(project, path := tmp_path / "saved.trajflow")
    report = tf.Report()
    assert flows(tf.build_flow_map(path, report=report)) == [3]
    assert (report.trips_read, report.dropped) == (2, {"fixes at (0, 0)": 4})
    assert flows(tf.build_flow_map([path], aligning=tf.AlignSettings(epsilon=0))) == [1, 2]
    with pytest.raises(tf.InputError, match="already read and matched"):
        tf.prepare(path, reading=tf.ReadOptions(weight="cars"))
    with pytest.raises(tf.InputError, match="Give it alone"):
        tf.prepare([path, tmp_path / "more.csv"])


def test_a_result_with_only_a_sample_is_never_aligned_from_that_sample():
    flow_map = tf.build_flow_map(TRIPS, aligning=BLEND)
    sample = TRIPS.select(TRIPS.weight > 1)
    project = tf.Project.of_result(flow_map, sample=sample, settings={"align": asdict(BLEND)})
    assert tf.align_project(project, BLEND) is flow_map
    with pytest.raises(tf.InputError, match="only a sample"):
        tf.align_project(project, tf.AlignSettings(epsilon=1))


def test_matching_options_are_not_ignored_in_silence():
    with pytest.raises(tf.InputError, match="Give roads"):
        tf.prepare(TRIPS, matching=tf.MatchSettings(profile="bicycle"))
