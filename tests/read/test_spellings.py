"""Files as people save them read the same as clean ones, or say why they cannot."""

import numpy as np
import pandas as pd
import pytest

from tests.read import samples
from tests.read.samples import assert_same, csv_text, fixes, read, save
from trajflow_core.errors import InputError
from trajflow_core.read import ReadOptions
from trajflow_core.read.columns import find_columns
from trajflow_core.read.options import AmbiguousDateError
from trajflow_core.read.values import as_numbers

TEXTS = {"a.csv": csv_text, "a.gpx": samples.gpx_text, "a.geojson": samples.geojson_text}


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, clean, name, encoding):
    trips, _ = read(save(tmp_path / name, TEXTS[name](), encoding))
    assert_same(trips, clean)
    assert trips.table.iloc[0, -1] in ("Straßenbahn", "Größe", "Größe 1")


def test_a_code_page_is_reported_and_can_be_named(tmp_path):
    path = save(tmp_path / "a.csv", csv_text(fixes().assign(mode="Łódź")), "cp1250")
    assert "`encoding`" in read(path)[1].notes[0]
    assert read(path, encoding="cp1250")[0].table["mode"][0] == "Łódź"


def test_a_stray_byte_does_not_split_a_trip(tmp_path):
    content = csv_text(fixes().assign(trip_id="Müller " + fixes().trip_id.astype(str))).encode()
    trips, _ = read(save(tmp_path / "a.csv", content.replace("ü".encode(), b"\xfc", 1)))
    assert (len(trips.xy), trips.table.trip_id[0]) == (36, "Müller 1")


LAYOUTS = {
    "decimal commas": lambda: csv_text(sep=";", decimal=","),
    "quoted decimal commas": lambda: csv_text(decimal=",", quoting=1),
    "bars": lambda: csv_text(sep="|"),
    "Excel's hint": lambda: "sep=;\r\n" + csv_text(sep=";", lineterminator="\r\n"),
    "old Mac": lambda: csv_text(lineterminator="\r"),
    "titles": lambda: "Lat and lon of my fleet, 2024\n\n,,,,\n" + csv_text(),
    "empty rows": lambda: csv_text().replace("\n2,", "\n\n,,,,\n2,") + ",,,,\n\n",
    "units": lambda: csv_text().replace("\n", "\n-,UTC,°E,°N,\n", 1),
    "pasted together": lambda: csv_text(fixes()[:20]) + csv_text(fixes()[20:]),
    "trailing delimiters": lambda: csv_text().replace("\n", ",\n").replace(",\n", "\n", 1),
    "padded": lambda: csv_text(sep=";").replace(";", " ; "),
    "comments": lambda: "# logger v2\n" + csv_text() + "# end\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, clean, layout):
    trips, report = read(save(tmp_path / "a.csv", LAYOUTS[layout]()))
    assert_same(trips, clean)
    pd.testing.assert_frame_equal(trips.table, clean.table, check_dtype=False)
    assert (report.fixes_read, report.dropped) == (36, {})


def spelled(form, zone="UTC"):
    return lambda table: table.assign(time=table.time.dt.tz_convert(zone).dt.strftime(form))


def counted(unit, since="1970-01-01"):
    return lambda t: t.assign(time=(t.time - pd.Timestamp(since, tz="UTC")) / pd.Timedelta(1, unit))


CHANGES = {
    "seconds": counted("s"),
    "milliseconds": counted("ms"),
    "nanoseconds": counted("ns"),
    "day numbers": counted("D", "1899-12-30"),
    "offset": spelled("%Y-%m-%dT%H:%M:%S.%f%z", "Asia/Kolkata"),
    "negative offset": spelled("%Y/%m/%d %H:%M:%S %z", "America/St_Johns"),
    "German": spelled("%d.%m.%Y %H:%M:%S"),
    "American": spelled("%m/%d/%y %I:%M:%S %p"),
    "month names": spelled("%a, %d %b %Y %H:%M:%S GMT"),
    "month first": spelled("%B %d, %Y %H:%M:%S"),
    "compact": spelled("%Y%m%d%H%M%S"),
    "two columns": lambda t: t.assign(Date=t.time.dt.date, time=t.time.dt.time),
    "two numbers": lambda t: t.assign(date=20240514, time=t.time.dt.strftime("%H%M%S").map(int)),
    "capitals": lambda t: spelled("%F %T")(t).rename(columns=str.upper),
    "long names": lambda t: counted("s")(t).set_axis(
        ["Trip No.", "position_timestamp", "GPS Longitude (°)", "GPS Latitude (°)", "m"], axis=1
    ),
    "shuffled": lambda t: spelled("%F %T")(t).sample(frac=1, random_state=1),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
def test_times_and_names(tmp_path, clean, change, name):
    table = CHANGES[change](fixes())
    (table.to_csv if name == "a.csv" else table.to_excel)(tmp_path / name, index=False)
    assert_same(read(tmp_path / name)[0], clean)


def test_times_with_no_zone_are_marked():
    assert read(spelled("%F %T")(fixes()))[0].clock_time
    assert not read(counted("s")(fixes()))[0].clock_time


def test_an_ambiguous_date_is_asked_about():
    table = spelled("01/02/2024 %T")(fixes())
    with pytest.raises(AmbiguousDateError, match=r"01/02/2024.*`date_order="):
        read(table)
    first = {order: read(table, date_order=order)[0].time[0] for order in ("dmy", "mdy")}
    assert pd.Timestamp(first["dmy"], unit="s") == pd.Timestamp("2024-02-01 09:30")
    assert pd.Timestamp(first["mdy"], unit="s") == pd.Timestamp("2024-01-02 09:30")


def test_unreadable_times_are_refused_unless_switched_off():
    table = fixes().assign(time="early")
    with pytest.raises(InputError, match="'early'"):
        read(table)
    assert read(table, time="")[0].time is None


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("4.636.565,41", 4636565.41),
        ("4,636,565.41", 4636565.41),
        ("4\xa0636\xa0565,41", 4636565.41),
        ("4'636'565.41", 4636565.41),
        ("−9,5", -9.5),
        ("52°30′36″S", -52.51),
        ("W 9.5", -9.5),
        ("#DIV/0!", np.nan),
    ],
)
def test_numbers(text, number):
    np.testing.assert_allclose(as_numbers(pd.Series([text])), [number])


def test_a_lone_thousands_separator_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="decimals or thousands"):
        read(fixes().assign(w="1,200"), weight="w")
    path = save(tmp_path / "a.csv", csv_text(fixes().assign(w="1.200"), sep=";", decimal=","))
    with pytest.raises(InputError, match="decimals or thousands"):
        read(path, weight="w")


def test_ids_stay_as_written(tmp_path):
    ids = ["007", "7", "=1+1"]
    table = fixes().assign(trip_id=np.repeat(ids, 12))
    assert read(save(tmp_path / "a.csv", csv_text(table)))[0].table.trip_id.tolist() == ids


def test_a_file_with_no_header_needs_its_columns_named(tmp_path, clean):
    path = save(tmp_path / "a.csv", csv_text(header=False))
    with pytest.raises(InputError, match=r"'column 3'.*`x='column 4'`"):
        read(path)
    assert_same(read(path, trip="column 1", time="column 2", x="Column 3", y="column 4")[0], clean)


def test_lookalike_columns_are_passed_over():
    table = fixes().drop(columns=["trip_id", "time"]).assign(id=range(36), travel_time=60, t="car")
    assert find_columns(table).roles() == {"x": "lon", "y": "lat"}
    assert find_columns(table.assign(id=fixes().trip_id)).trip == "id"
    both = table.assign(x=5e5, y=5e6)
    assert find_columns(both, ReadOptions(crs="EPSG:32632")).x == "x"
