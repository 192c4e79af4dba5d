"""Tables as GPS loggers write them."""

import numpy as np
import pandas as pd
import pytest

from tests.read.samples import read, save
from trajflow_core.errors import InputError


def ride(start, count=30):
    steps = np.arange(count)
    time = pd.Timestamp(start) + pd.to_timedelta(10 * steps, "s")
    return pd.DataFrame({"time": time, "lat": 53.8 + steps / 2000, "lon": 1.55 + steps / 2000})


def first_position(trips):
    return trips.to_geodataframe().to_crs(4326).geometry[0].coords[0]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        (["lat", "N/S", "lon", "E/W"], (-1.55, -53.8)),
        (["lat", "a", "lon", "b"], (-1.55, -53.8)),
        (["lat", "lon", "lat_ref", "lon_ref"], (-1.55, -53.8)),
        (["lat", "lon", "b"], (1.55, 53.8)),
    ],
)
def test_hemispheres_in_columns_of_their_own(columns, expected):
    letters = dict.fromkeys(["N/S", "a", "lat_ref"], "S") | dict.fromkeys(
        ["E/W", "b", "lon_ref"], "W"
    )
    trips, _ = read(ride("2024-05-14").assign(**letters)[["time", *columns]])
    assert first_position(trips) == pytest.approx(expected)


@pytest.mark.parametrize("start", ["09:58", "23:58", "00:01"])
def test_a_clock_with_no_colons(tmp_path, start):
    rows = ride(f"2024-05-14 {start}")
    text = rows.assign(time=rows.time.dt.strftime("%H%M%S")).to_csv(index=False)
    trips, _ = read(save(tmp_path / "a.csv", text))
    assert (
        trips.time.tolist() == (rows.time - pd.Timestamp("2024-05-14")).dt.total_seconds().tolist()
    )


def test_seconds_of_the_day_are_no_clock():
    seconds = 35_800 + 10 * np.arange(30)
    assert read(ride("2024-05-14").assign(time=seconds))[0].time.tolist() == seconds.tolist()


def test_a_date_of_six_digits_beside_the_clock():
    rows = ride("2024-05-14 09:58")
    rows = rows.assign(date=240514, time=rows.time.dt.strftime("%H%M%S"))
    with pytest.raises(InputError, match="`date_order='ymd'`"):
        read(rows)
    assert read(rows, date_order="ymd")[0].time[0] == pd.Timestamp("2024-05-14 09:58").timestamp()


def test_two_dotted_dates_that_are_neighbours_only_with_the_year_first_are_a_question():
    rows = ride("2024-12-31 23:58")
    with pytest.raises(InputError, match="`date_order='ymd'`"):
        read(rows.assign(time=rows.time.dt.strftime("%y.%m.%d %H:%M:%S")))
    trips, _ = read(rows.assign(time=rows.time.dt.strftime("%d.%m.%y %H:%M:%S")))
    assert np.ptp(trips.time) == 290
