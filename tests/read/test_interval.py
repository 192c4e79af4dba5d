"""Fixes recorded at a fixed rate get their times from an interval."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.read.samples import assert_same, fixes, geojson_text, lines, read, save
from trajflow_app.cli import main
from trajflow_app.web.tabs.ask.question import TripSummary
from trajflow_app.web.tabs.data.uploads import ReadChoices
from trajflow_core import ask
from trajflow_core.align import overline
from trajflow_core.errors import InputError
from trajflow_core.read import ReadOptions

STARTS = fixes().groupby("trip_id").time.min().to_numpy()


def with_starts():
    return fixes().assign(time=np.repeat(STARTS, 12))


def as_lists():
    rows = fixes().groupby("trip_id")[["lon", "lat"]].apply(lambda xy: xy.to_numpy().tolist())
    return pd.DataFrame({"trip_id": [1, 2, 3], "time": STARTS, "polyline": map(json.dumps, rows)})


FORMS = {
    "lists": as_lists,
    "lines": lambda: lines().assign(start_time=STARTS),
    "lines with an end": lambda: lines().assign(start_time=STARTS, end_time=STARTS[-1]),
    "fixes": with_starts,
    "a start in the first row": lambda: fixes().assign(time=fixes().time[::12]),
    "shuffled": lambda: with_starts().assign(seq=range(36)).sample(frac=1, random_state=0),
    "interleaved": lambda: with_starts().iloc[np.arange(36).reshape(3, 12).T.ravel()],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_fix_gets_the_start_plus_its_intervals(clean, form):
    assert_same(read(FORMS[form](), interval=5)[0], clean)


def test_a_trip_counts_on_in_the_next_file(tmp_path, clean):
    with_starts()[:17].to_parquet(tmp_path / "0.parquet")
    with_starts()[17:].to_parquet(tmp_path / "1.parquet")
    assert_same(read(tmp_path, interval=5)[0], clean)


def test_dropped_fixes_keep_their_time(clean):
    table = with_starts()
    table.loc[[0, 4], "lon"] = np.nan
    table.loc[20, "lat"] += 0.007
    trips, report = read(table, interval=5)
    np.testing.assert_array_equal(trips.time, np.delete(clean.time, [0, 4, 20]))
    assert report.dropped == {"fixes with no position": 2, "fixes at an impossible speed": 1}


def test_a_blank_start_gives_no_times(clean):
    trips, report = read(lines().assign(time=[STARTS[0], None, STARTS[2]]), interval=5)
    np.testing.assert_array_equal(
        trips.time, np.where(np.arange(36) // 12 == 1, np.nan, clean.time)
    )
    assert "Trips whose start time is blank get no times." in report.notes


@pytest.mark.parametrize("table", [lines(), fixes()])
def test_with_no_start_there_are_durations_but_no_time_of_day(table):
    trips, report = read(table, time="", interval=2.5)
    assert (np.diff(trips.time.reshape(3, 12)) == 2.5).all()
    assert "no start time" in " ".join(report.notes)
    night, flow_map = ask.Filter(period=ask.Period(between="00:00-12:00")), overline(trips)
    with pytest.raises(InputError, match="no start time"):
        ask.filter_trips(trips, night)
    with pytest.raises(InputError, match="no start time"):
        ask.filter_map(flow_map, night)
    assert not TripSummary.of(flow_map, 1).timed


def test_fixes_with_times_of_their_own_are_refused(tmp_path, capsys):
    with pytest.raises(InputError, match=r"times of their own.*`interval`"):
        read(fixes(), interval=5)
    path = save(tmp_path / "a.geojson", geojson_text())
    assert main(["build", str(path), "--interval", "5", "-o", str(tmp_path / "a.gpkg")]) == 2
    assert "a.geojson: its fixes have times of their own" in capsys.readouterr().err


@pytest.mark.parametrize("interval", [0, -1, np.nan, np.inf, 15_000])
def test_an_impossible_interval_is_refused(interval):
    with pytest.raises(InputError, match="interval"):
        ReadOptions(interval=interval)


def test_the_app_passes_the_interval_on():
    assert [ReadChoices(interval=n).options().interval for n in (None, 0, 15)] == [None, None, 15]


def test_portos_taxis(public_data):
    trips, _ = read(public_data / "forms/porto_taxi.csv", interval=15, clean=False)
    first = trips.table.index[trips.table.trip_id == 1399392858620000523][0]
    assert trips.time[trips.offsets[first] :][:3].tolist() == [1399392858, 1399392873, 1399392888]
    assert (np.diff(trips.time)[trips.segment_starts()] == 15).all()
