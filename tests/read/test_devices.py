"""GPX, TCX, FIT, NMEA, KML's times and GeoLife's folders give the right places and times."""

import gzip
import shutil

import numpy as np
import pandas as pd
import pytest

from tests.read import devices, samples
from tests.read.devices import fit, gpx, nmea, sentence, tcx, trip
from tests.read.samples import START, assert_same, fixes, read, save
from trajflow_core.errors import InputError
from trajflow_core.read import limits
from trajflow_core.read.crs import WGS84, reproject


def assert_near(trips, expected):
    """FIT rounds a position to a centimetre."""
    assert trips.offsets.tolist() == expected.offsets.tolist()
    np.testing.assert_allclose(trips.xy, expected.xy, rtol=0, atol=0.01)
    np.testing.assert_allclose(trips.time, expected.time, rtol=0, atol=1e-3)
    assert not trips.clock_time


FORMS = {
    "a.tcx": lambda: tcx(fixes()).encode(),
    "padded.tcx": lambda: b" " * 10 + tcx(fixes()).encode(),  # as Strava exports it
    "wide.tcx": lambda: tcx(fixes()).encode("utf-16"),
    "a.fit": lambda: fit(fixes()),
    "no header checksum.fit": lambda: devices.fit_file(devices.fit_body(fixes()), False),
    "padded.FIT": lambda: fit(fixes()) + b"\0" * 300,
    "chained.fit": lambda: fit(trip(1)) + fit(trip(2)) + fit(trip(3)),
    "a.nmea": lambda: nmea(fixes()).encode(),
    "gll.log": lambda: nmea(fixes(), ("GLL", "ZDA")).encode(),
    "android.txt": lambda: nmea(fixes()).replace("$", "NMEA,$").replace("\r", ",17156").encode(),
    "with binary.ubx": lambda: nmea(fixes()).encode().replace(b"\n", b"\n\xb5b\1\2\3\4"),
}


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("name", FORMS)
def test_device_formats_agree(tmp_path, clean, name, packed):
    content = FORMS[name]()
    save(tmp_path / (name + ".gz" * packed), gzip.compress(content) if packed else content)
    trips, report = read(tmp_path)
    assert_near(trips, clean)
    assert (report.fixes_read, report.trips_read, report.dropped) == (36, 3, {})


@pytest.mark.parametrize(
    ("name", "count", "kind", "start"),
    [
        ("developer-types-sample.fit", 3424, "running", "2017-01-17"),
        ("garmin-edge-500-activity.fit", 10_677, "cycling", "2011-09-25"),
        ("cross-country-skiing_activity_1.tcx", 486, "Other", "2020-12-26"),
    ],
)
def test_public_samples_give_their_counts(public_data, name, count, kind, start):
    trips, report = read(public_data / "forms" / name)
    assert (report.fixes_read, trips.table["type"].tolist()) == (count, [kind])
    assert f"{pd.Timestamp(trips.time[0], unit='s'):%F}" == start


def test_an_indoor_ride_has_no_position(public_data, tmp_path):
    path = public_data / "forms/sample-activity-indoor-trainer.fit"
    with pytest.raises(InputError, match="no record has a position"):
        read(path)
    _, report = read([path, save(tmp_path / "a.fit", fit(trip(1)))])
    assert report.dropped == {"activities with no position": 1}


def test_fit_sessions_keep_their_sports_and_records_with_no_position_are_counted(tmp_path):
    table = fixes().assign(lon=-fixes().lon, lat=-fixes().lat)
    table.loc[[0, 1], ["lon", "lat"]] = np.nan
    sports = (devices.RUNNING, devices.CYCLING, devices.RUNNING)
    trips, report = read(save(tmp_path / "a.fit", fit(table, sports=sports)))
    assert trips.table["type"].tolist() == ["running", "cycling", "running"]
    assert report.dropped == {"records with no position": 2}
    np.testing.assert_allclose(reproject(trips.xy, trips.crs, WGS84), table[["lon", "lat"]][2:])


def test_damaged_and_oversized_fit_files_are_refused(tmp_path, monkeypatch):
    whole = fit(fixes())
    for content in whole[:200], whole[:100] + bytes([whole[100] ^ 1]) + whole[101:]:
        with pytest.raises(InputError, match=r"^a\.fit: .*cut off or damaged"):
            read(save(tmp_path / "a.fit", content))
    monkeypatch.setattr(limits, "MAX_FIT_BYTES", 100)
    with pytest.raises(InputError, match="over the limit"):
        read(save(tmp_path / "a.fit", whole))


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("b.fit", fit(trip(2), kind=devices.COURSE), "planned routes"),
        ("b.tcx", tcx(trip(2), "Course"), "planned routes"),
        ("b.fit", fit(trip(2), sub_sport=devices.VIRTUAL_ACTIVITY), "virtual rides and runs"),
        ("b.fit", fit(trip(2), maker=devices.ZWIFT), "virtual rides and runs"),
        ("b.gpx", gpx(trip(2), "VirtualRide"), "virtual rides and runs"),
    ],
    ids=range(5),
)
def test_what_nobody_travelled_is_left_out_unless_it_is_all(tmp_path, name, content, reason):
    alone, report = read(save(tmp_path / name, content))
    assert len(alone.xy) == 12 and f"There are only {reason}" in report.notes[0]
    save(tmp_path / "a.gpx", gpx(trip(1)))
    trips, report = read(tmp_path)
    assert (trips.time[0], len(trips), report.dropped) == (START.timestamp(), 1, {reason: 1})


def test_nmea_counts_what_it_cannot_use(tmp_path):
    lines = nmea(trip(1), ["RMC"]).splitlines(keepends=True)
    lines[3] = lines[3].replace(",N,", ",S,")
    no_fix = sentence("GPRMC,000001.00,V,,,,,,,060180,,")
    text = no_fix + sentence("PGRMC,A,,100,,,,,,A,4,1,1,1,30") + "".join(lines)[:-20]
    trips, report = read(save(tmp_path / "a.nmea", text))
    assert report.dropped == {"NMEA sentences that are damaged": 2, "records with no position": 1}
    assert (trips.time - START.timestamp()).tolist() == [0, 5, 10, 20, 25, 30, 35, 40, 45, 50]
    with pytest.raises(InputError, match="fail their checksum"):
        read(save(tmp_path / "a.nmea", text.replace("22.4", "22.5")))


@pytest.mark.parametrize("dated", [None, 0, 11])
def test_nmea_runs_across_midnight_in_the_south_and_west(tmp_path, dated):
    table = trip(1).assign(lon=-trip(1).lon - 60, lat=-trip(1).lat)
    table["time"] += pd.Timestamp("1999-12-31 23:59:30Z") - START
    text = "".join(nmea(table[i : i + 1], ["RMC" if i == dated else "GGA"]) for i in range(12))
    trips, _ = read(save(tmp_path / "a.nmea", text))
    first = 86_370 if dated is None else table.time[0].timestamp()
    assert trips.time.tolist() == [first + 5 * i for i in range(12)]
    np.testing.assert_allclose(reproject(trips.xy, trips.crs, WGS84), table[["lon", "lat"]])


def test_a_table_that_quotes_nmea_is_a_table(tmp_path, clean):
    table = fixes().assign(raw=sentence("GPGSV,1,1,00").strip())
    assert_same(read(save(tmp_path / "a.csv", samples.csv_text(table)))[0], clean)


@pytest.mark.parametrize("count", [5, -1])
def test_a_gpx_time_with_no_zone_is_utc(tmp_path, clean, count):
    trips, _ = read(save(tmp_path / "a.gpx", samples.gpx_text().replace("+00:00", "", count)))
    assert_near(trips, clean)


@pytest.mark.parametrize(
    "changes",
    [
        {'"': "'"},
        {"lat=": "\n LAT = ", "<trkpt": "<trkpt src=\"a > b lon='1'\""},
        {"<t": "<g:t", "</t": "</g:t"},
        {"<ele>5</ele>": '<!-- <trkpt lat="1" lon="1"/> --><?pi <time> ?><sat/>'},
        {"<ele>5</ele>": "<extensions><time>1</time></extensions><cmt><![CDATA[</trk>]]></cmt>"},
        {"<time>": "<time>\n <![CDATA[", "</time>": "]]> </time>", 'lat="5': 'lat="&#53;'},
        {"<gpx": "<!DOCTYPE gpx [<!ELEMENT gpx ANY>]><!-- <kml> --><gpx", "</gpx>": "</gpx>\0\0"},
    ],
)
def test_any_way_to_write_the_same_xml(tmp_path, clean, changes):
    text = samples.gpx_text()
    for old, new in changes.items():
        text = text.replace(old, new)
    assert_same(read(save(tmp_path / "a.gpx", text))[0], clean)


def test_names_are_unescaped_once(tmp_path):
    text = samples.gpx_text().replace("Größe 1", "A &amp;lt; <![CDATA[&amp; <b>]]>&#x1F6B2;")
    trips, _ = read(save(tmp_path / "a.gpx", text))
    assert trips.table["name"].tolist() == ["A &lt; &amp; <b>🚲", "Größe 2", "Größe 3"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("</Track>", "", "mismatched tag at line 8"),
        ("</TrainingCenterDatabase>", "", "ends early"),
        ('"Biking"', '"Biking', "broken tag at line 2"),
        ("52.3", "\0\0\0\0", "zeroed out"),
        ("<Tra", '<!DOCTYPE a [<!ENTITY e "x">]><Tra', "entities"),
        ("<Tra", '<!DOCTYPE a [<!ENTITY % e SYSTEM "a.dtd">%e;]><Tra', "entities"),
        ("<Lap>", "<a>" * 200, "nested deeper"),
    ],
)
def test_broken_xml_is_refused(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=rf"^a\.tcx: .*{cause}"):
        read(save(tmp_path / "a.tcx", tcx(fixes()).replace(old, new, 1)))


def test_unreadable_times_are_refused_or_done_without(tmp_path, clean):
    path = save(tmp_path / "a.tcx", tcx(fixes()).replace("2024-05-14T", "noon "))
    with pytest.raises(InputError, match="'noon 09:30:00Z' cannot be read"):
        read(path)
    assert_same(read(path, time="")[0], clean, times=False)


def kml_line(times=""):
    line = "<LineString><coordinates>10,52 10.001,52 10.004,52</coordinates></LineString>"
    return f"<Placemark>{times}{line}</Placemark>"


SPAN = "<TimeSpan><begin>2024-05-14T09:30:00Z</begin><end>2024-05-14T11:30:00Z</end></TimeSpan>"
STAMP = "<TimeStamp><when>2024-05-14T09:31:00Z</when></TimeStamp>"


@pytest.mark.parametrize(
    ("body", "minutes"),
    [
        (kml_line(SPAN), [0, 30, 120]),
        (f"<Folder>{SPAN}<Folder>{kml_line()}</Folder></Folder>", [0, 30, 120]),
        (f"<Folder>{kml_line()}{SPAN}</Folder>", [0, 30, 120]),
        (f"{SPAN}<Folder>{STAMP}{kml_line()}</Folder>", [1, 1, 1]),
        (f"<Folder>{SPAN}{kml_line(STAMP)}</Folder>", [1, 1, 1]),
        (f"<Folder>{STAMP}{kml_line()}</Folder>{kml_line(SPAN)}", [1, 1, 1, 0, 30, 120]),
        (f"<Folder>{SPAN}</Folder>{kml_line(STAMP)}{kml_line()}", [1, 1, 1, *[np.nan] * 3]),
        (kml_line("<TimeSpan><end>2024-05-14T09:32:00Z</end></TimeSpan>"), [2, 2, 2]),
        (kml_line("<TimeStamp><when>2024-05</when></TimeStamp>"), [-13 * 1440 - 570] * 3),
    ],
    ids=range(9),
)
def test_kml_lines_take_their_own_or_their_folders_times(tmp_path, body, minutes):
    trips, _ = read(save(tmp_path / "a.kml", f"<kml><Document>{body}</Document></kml>"))
    np.testing.assert_allclose((trips.time - START.timestamp()) / 60, minutes, atol=1e-3)
    assert trips.table["trip_id"].is_unique


def test_markers_in_a_dated_folder_are_no_track(tmp_path):
    pins = "".join(
        f"<Placemark><Point><coordinates>10,5{n}</coordinates></Point></Placemark>" for n in "12"
    )
    with pytest.raises(InputError, match="no track"):
        read(save(tmp_path / "a.kml", f"<kml><Folder>{STAMP}{pins}</Folder></kml>"))


def test_geolife_users_are_vehicles(tmp_path):
    data = tmp_path / "Data"
    for number, user in enumerate(["000", "000", "017"], 1):
        rows = "".join(f"{r.lat},{r.lon},0,9,1,{r.time:%F,%T}\n" for r in trip(number).itertuples())
        save(data / user / f"Trajectory/{number}.plt", "Geolife trajectory\n" * 6 + rows)
    archive = shutil.make_archive(tmp_path / "all", "zip", data)
    for source in data, archive, sorted(data.iterdir()), sorted(data.rglob("*.plt")):
        assert read(source)[0].table["vehicle"].tolist() == ["000", "000", "017"]
    assert read(data / "000/Trajectory")[0].table["vehicle"].tolist() == ["000", "000"]
    assert "vehicle" not in read(data, vehicle="")[0].table
