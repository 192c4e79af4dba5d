"""Whole exports open as they are, and all that is left out of them is counted."""

import gzip
import io
import tarfile

import numpy as np
import pandas as pd
import pytest

from tests.read import devices
from tests.read.devices import as_json, fit, gpx, iso, tcx, trip
from tests.read.samples import START, assert_same, csv_text, fixes, read, save
from tests.read.test_bad_files import zipped
from trajflow_app.cli import main
from trajflow_app.web.tabs.data.reading import read_uploaded_trips
from trajflow_app.web.tabs.data.uploads import ReadChoices
from trajflow_core.errors import InputError
from trajflow_core.progress import SILENT
from trajflow_core.read import read_roads
from trajflow_core.read.crs import WGS84, reproject

ENGLISH = "Activity ID,Activity Date,Activity Name,Activity Type,Description,Filename"
GERMAN = "Aktivitäts-ID,Aktivitätsdatum,Name der Aktivität,Aktivitätsart,Beschreibung,Dateiname"
PLACES = "name,Latitude,Longitude\nhome,52.1,9.1\nwork,52.2,9.2\n"


def strava(header=ENGLISH, virtual="Virtual Ride"):
    rows = [
        (1, "Path", "Ride", "activities/1.gpx"),
        (2, "Größe", "Run", "activities/2.tcx.gz"),
        (3, "Evening", "E-Bike Ride", "activities/3.fit.gz"),
        (4, "Watopia", virtual, "activities/4.gpx"),
        (5, "Yoga", "Yoga", ""),
        (6, "Lost", "Ride", "activities/6.gpx"),
    ]
    listing = "".join(f'{n},"May 14, 2024",{a},{b},"one,\ntwo",{c}\n' for n, a, b, c in rows)
    return {
        "activities.csv": f"{header}\n{listing}",
        "activities/1.gpx": gpx(trip(1), "1"),
        "activities/2.tcx.gz": gzip.compress(tcx(trip(2)).encode()),
        "activities/3.fit.gz": gzip.compress(fit(trip(3))),
        "activities/4.gpx": gpx(trip(1)),
        "activities/7.pwx": "<pwx/>",
        "routes/1.gpx": gpx(trip(1), timed=False),
        "privacy_zones.csv": PLACES,
        "media/a.jpg": b"\xff\xd8\xff",
    }


def saved(folder, members, form):
    """Return the export as a user might give it."""
    if form == "zip":
        return save(folder / "export.zip", zipped(members))
    for name, content in members.items():
        save(folder / "export" / name, content)
    return {"folder": folder / "export", "parent": folder}.get(form) or [*folder.glob("export/*")]


@pytest.mark.parametrize("form", ["zip", "folder", "parent", "its files"])
@pytest.mark.parametrize("language", [(), (GERMAN, "Virtuelle Radfahrt")])
def test_a_strava_export(tmp_path, clean, form, language):
    trips, report = read(saved(tmp_path, strava(*language), form))
    np.testing.assert_allclose(trips.xy, clean.xy, rtol=0, atol=0.01)
    assert trips.table["type"].tolist() == ["Ride", "Run", "E-Bike Ride"]
    assert trips.table["name"].tolist() == ["Path", "Größe", "Evening"]
    assert trips.table["vehicle"].nunique() == 1
    assert report.dropped == {
        "planned routes": 1,
        "virtual rides and runs": 1,
        "activities with no position": 1,
        "activities whose file is not in the export": 1,
        "files of a kind that cannot be read": 1,
        "files with no trips in them": 2,
    }


def test_each_export_is_one_traveller_and_other_files_are_read(tmp_path):
    for name in "ann.zip", "bob.zip":
        save(tmp_path / name, zipped(strava()))
    save(tmp_path / "van.csv", csv_text(trip(1).assign(vehicle="van")))
    trips, _ = read(tmp_path)
    assert trips.table["vehicle"].tolist() == ["ann.zip"] * 3 + ["bob.zip"] * 3 + ["van"]


def test_files_that_only_share_the_name_of_stravas_list(tmp_path):
    save(tmp_path / "activities.csv", csv_text())
    save(tmp_path / "activities/1.gpx", gpx(trip(1)))
    assert len(read(tmp_path)[0]) == 4
    with pytest.raises(InputError, match="Open the whole export"):
        read(save(tmp_path / "activities.csv", strava()["activities.csv"]))


@pytest.mark.parametrize("form", ["zip", "folder"])
def test_a_garmin_export(tmp_path, clean, form):
    uploads = {
        "me_1.fit": fit(trip(1)),
        "me_2.fit": fit(trip(2), sports=[devices.RUNNING]),
        "me_3.tcx": tcx(trip(3)),
        "me_4.fit": fit(trip(1)[:0], kind=devices.MONITORING),
        "me_5.fit": fit(trip(1), kind=devices.COURSE),
        "me_6.fit": fit(trip(1), sub_sport=devices.VIRTUAL_ACTIVITY),
        "me_7.gpx": gpx(trip(1), timed=False),
    }
    summaries = [{"startLatitude": 52 + n, "startLongitude": 9} for n in range(2)]
    members = {
        "DI_CONNECT/DI-Connect-Uploaded-Files/UploadedFiles_0-_Part1.zip": zipped(uploads),
        "DI_CONNECT/DI-Connect-Fitness/me_0_summarizedActivities.json": as_json(summaries),
        "DI_CONNECT/DI-Connect-Routing/me_courses_1.json": as_json([{"courseName": "a"}] * 2),
        "customer_data/customer.json": "{}",
    }
    trips, report = read(saved(tmp_path, members, form))
    np.testing.assert_allclose(trips.xy, clean.xy, rtol=0, atol=0.01)
    assert trips.table["type"].tolist() == ["cycling", "running", "Biking"]
    assert report.dropped == {
        "planned routes": 4,
        "virtual rides and runs": 1,
        "files with no trips in them": 3,
    }


TIMELINES = {
    "android": (devices.android_timeline, "IN_BUS"),
    "iphone": (devices.iphone_timeline, "IN_BUS"),
    "semantic": (devices.takeout_semantic, "IN_BUS"),
    "records": (devices.takeout_records, None),
    "edits": (devices.takeout_edits, None),
}


@pytest.mark.parametrize("form", TIMELINES)
def test_every_form_of_timeline(tmp_path, clean, form):
    write, kind = TIMELINES[form]
    trips, report = read(save(tmp_path / "a.json", as_json(write(fixes()))))
    assert_same(trips, clean)
    assert (trips.clock_time, report.dropped) == (False, {})
    assert [row.get("type") for row in trips.table.to_dict("records")] == [kind] * 3
    assert trips.table["vehicle"].tolist() == ["a.json"] * 3


def test_a_timelines_visits_flights_and_raw_signals_are_not_drawn(tmp_path, clean):
    document = devices.android_timeline(fixes())
    _, first, second, third = document["semanticSegments"]
    second["visit"] = second.pop("activity")
    third["activity"]["topCandidate"]["type"] = "FLYING"
    day_after = {"startTime": "2024-05-15T09:00:00Z", "endTime": "2024-05-15T10:00:00Z"}
    document["semanticSegments"].append(first | day_after)
    document["rawSignals"] = [{"position": {"LatLng": "52°, 9°", "timestamp": iso(START)}}]
    trips, report = read(save(tmp_path / "Timeline.json", as_json(document)))
    np.testing.assert_allclose(trips.xy, clean.xy[:12])
    assert report.dropped == {
        "fixes during a visit": 12,
        "flights": 1,
        "activities with no path": 1,
        "raw fixes from a time that the Timeline's paths cover": 1,
    }


def test_a_path_around_an_activity_does_not_bridge_it(tmp_path):
    document = devices.android_timeline(trip(1))
    document["semanticSegments"][1:] = devices.android_timeline(trip(1)[4:8])["semanticSegments"][
        1:
    ]
    trips, _ = read(save(tmp_path / "Timeline.json", as_json(document)))
    assert np.diff(trips.offsets).tolist() == [4, 4, 4]


def test_fixes_in_the_same_minute_of_a_path_keep_their_order(tmp_path):
    table = trip(1).assign(lon=9.7 + 0.005 * np.arange(12))
    table["time"] = START + pd.to_timedelta(np.arange(12) // 3, unit="min")
    trips, report = read(save(tmp_path / "a.json", as_json(devices.iphone_timeline(table)[1:])))
    assert ((trips.time - START.timestamp()).tolist(), report.dropped) == ([*range(0, 240, 20)], {})
    assert (np.diff(trips.xy[:, 0]) > 0).all()


def test_waypoints_are_timed_by_distance(tmp_path):
    document = devices.takeout_semantic(trip(1).assign(lat=52.3))
    segment = document["timelineObjects"][0]["activitySegment"]
    points = segment.pop("simplifiedRawPath")["points"]
    segment["waypointPath"] = {"waypoints": [{"latE7": 523000000, "lngE7": points[1]["lngE7"]}]}
    trips, _ = read(save(tmp_path / "2024_MAY.json", as_json(document)))
    np.testing.assert_allclose(trips.time - START.timestamp(), [0, 10, 55], atol=1e-3)


def test_records_of_two_devices_with_vague_and_overflowed_fixes(tmp_path):
    west = trip(1).assign(lon=2**32 / 1e7 - trip(1).lon)
    parts = [
        devices.takeout_records(west, deviceTag=1),
        devices.takeout_records(west.assign(lat=west.lat + 0.5), deviceTag=2),
        devices.takeout_records(west[:2].assign(lat=52.31), deviceTag=1, accuracy=1500),
    ]
    text = as_json({"locations": [record for part in parts for record in part["locations"]]})
    trips, report = read(save(tmp_path / "Records.json", text))
    assert report.dropped == {"fixes with an accuracy worse than 200 m": 2}
    assert trips.table["vehicle"].tolist() == ["Records.json 1", "Records.json 2"]
    np.testing.assert_allclose(reproject(trips.xy, trips.crs, WGS84)[:12, 0], -trip(1).lon)


@pytest.mark.parametrize("with_records", [True, False])
@pytest.mark.parametrize("root", ["Takeout/Standortverlauf/", ""])
def test_takeout_counts_the_same_travel_once(tmp_path, clean, root, with_records):
    months = root + "Semantic Location History/2024/2024_"
    members = {
        f"{months}APRIL.json": devices.takeout_semantic(trip(1)),
        f"{months}MAY.json": devices.takeout_semantic(fixes()[12:]),
        f"{root}Timeline Edits.json": devices.takeout_edits(fixes()),
        f"{root}Settings.json": {"deviceSettings": [{"deviceTag": 1}]},
    }
    if with_records:
        members[f"{root}Records.json"] = devices.takeout_records(fixes())
    members = {name: as_json(document) for name, document in members.items()}
    if root:
        members["Takeout/Saved/places.csv"] = PLACES
    trips, report = read(saved(tmp_path, members, "zip"))
    assert_same(trips, clean)
    assert trips.table["vehicle"].nunique() == 1
    assert report.dropped == {
        "files that repeat the location history": 3 if with_records else 1,
        "files with no trips in them": 2 if root else 1,
    }


def test_the_parts_of_a_takeout_are_one_export(tmp_path, clean):
    parts = {
        "Records.json": devices.takeout_records(fixes()),
        "Semantic Location History/2024/2024_MAY.json": devices.takeout_semantic(fixes()),
    }
    for number, (name, document) in enumerate(parts.items(), 1):
        content = zipped({f"Takeout/Location History/{name}": as_json(document)})
        save(tmp_path / f"takeout-20240515T080000Z-00{number}.zip", content)
    assert_same(read(tmp_path)[0], clean)


def test_the_app_shows_why_an_indoor_ride_is_refused(tmp_path):
    path = save(tmp_path / "a.fit", fit(trip(1).assign(lon=np.nan)))
    problem = read_uploaded_trips([path], ReadChoices().options(), SILENT).problem
    assert str(problem).startswith("a.fit: no record has a position")


def test_json_with_positions_in_another_layout_is_not_said_to_have_none(tmp_path):
    save(tmp_path / "a.json", as_json({"data": [{"fields": ["latlng"], "values": [[[52, 9]]]}]}))
    save(tmp_path / "b.gpx", gpx(trip(1)))
    assert read(tmp_path)[1].dropped == {"files of a kind that cannot be read": 1}


def test_kinds_that_cannot_be_read_are_named(tmp_path):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.gpx"))
    kinds = {
        "a.tgz": (buffer.getvalue(), "tar archives cannot be read"),
        "b.7z": (b"7z\xbc\xaf\x27\x1c", "7z archives cannot be read"),
        "c.gdb": (b"MsRcf\0\1\2\3", r"\.gdb files cannot be read"),
        "d.sml": (b"<sml/>", "'sml', which cannot be read"),
    }
    for name, (content, cause) in kinds.items():
        with pytest.raises(InputError, match=f"^{name}: .*{cause}"):
            read(save(tmp_path / name, content))
    with pytest.raises(InputError, match=r"cannot be read: .*1 \.gdb \(c\.gdb\)"):
        read(tmp_path)
    save(tmp_path / "track.xml", gpx(trip(1)))
    for source in tmp_path, [*tmp_path.iterdir()]:
        _, report = read(source)
        assert report.dropped == {"files of a kind that cannot be read": 4}
        assert all(name in report.notes[0] for name in kinds)


DAMAGED = {
    "cut.gpx": gpx(trip(2))[:200],
    "cut.fit": fit(trip(2))[:100],
    "cut.tcx.gz": gzip.compress(tcx(trip(2)).encode())[:100],
    "cut.csv": csv_text()[:-30],
    "cut.json": as_json(devices.android_timeline(trip(2)))[:300],
    "cut.zip": zipped({"a.gpx": gpx(trip(2))})[:100],
    "picture.parquet": b"\x89PNG",
}


@pytest.mark.parametrize("form", ["zip", "folder", "its files"])
def test_all_damaged_files_are_named_at_once_and_can_be_skipped(tmp_path, clean, form):
    source = saved(tmp_path, DAMAGED | {"sound.gpx": gpx(trip(1))}, form)
    with pytest.raises(InputError, match=r"(?s)^7 of the 8 files.*`skip_damaged`") as refusal:
        read(source)
    trips, report = read(source, skip_damaged=True)
    np.testing.assert_array_equal(trips.xy, clean.xy[:12])
    assert report.dropped == {"files that are damaged": 7}
    for name in DAMAGED:
        assert f"{name}: " in str(refusal.value) and f"{name}: " in " ".join(report.notes)


def test_one_bad_member_does_not_lose_its_archive(tmp_path):
    content = bytearray(zipped({"a.gpx": gpx(trip(1)), "b.gpx": gpx(trip(2))}))
    content[60] ^= 0xFF
    trips, report = read(save(tmp_path / "a.zip", bytes(content)), skip_damaged=True)
    assert trips.time[0] == trip(2).time.iloc[0].timestamp()
    assert report.dropped == {"files that are damaged": 1}


def test_skipping_is_not_offered_where_it_cannot_help(tmp_path):
    folder = saved(tmp_path, DAMAGED, "folder")
    with pytest.raises(InputError, match=r"^7 of the 7 files") as nothing_sound:
        read(folder, skip_damaged=True)
    save(folder / "sound.gpx", gpx(trip(1)))
    with pytest.raises(InputError, match=r"^7 of the 8 files") as roads:
        read_roads(folder)
    assert "`skip_damaged`" not in f"{nothing_sound.value}{roads.value}"


def test_the_command_line_and_the_app_can_skip_and_filter(tmp_path, capsys):
    export = saved(tmp_path, strava() | {"activities/6.gpx": "<gpx>"}, "zip")
    target = tmp_path / "flows.csv"
    command = ["build", str(export), "-qo", str(target), "--epsilon", "0", "--where", "type=Run"]
    assert main(command) == 2 and not target.exists()
    assert "activities/6.gpx: it is not valid XML" in capsys.readouterr().err
    assert main([*command, "--skip-damaged"]) == 0
    assert pd.read_csv(target)["flow"].tolist() == [1]
    options = ReadChoices(skip_damaged=True, polyline_digits=6).options()
    assert (options.skip_damaged, options.polyline_digits) == (True, 6)


def test_copies_of_an_activity(tmp_path):
    uploads = "DI_CONNECT/DI-Connect-Uploaded-Files/Part"
    parts = {f"{uploads}{n}.zip": zipped({"a.fit": fit(trip(1))}) for n in (1, 2)}
    trips, report = read(save(tmp_path / "a.zip", zipped(parts)))
    assert (len(trips), report.dropped) == (1, {"activities that are there twice": 1})
    trips, report = read([tmp_path / "a.zip", save(tmp_path / "b.zip", zipped(parts))])
    assert len(trips) == 2 and "a.zip and b.zip hold some of the same" in " ".join(report.notes)


def test_the_parts_of_a_takeout_with_only_google_fit_are_one_person(tmp_path):
    for n in 1, 2:
        part = zipped({f"Takeout/Fit/Activities/{n}.tcx": tcx(trip(n))})
        save(tmp_path / f"takeout-20240514-00{n}.zip", part)
    vehicles = read(tmp_path)[0].table["vehicle"]
    assert (len(vehicles), vehicles.nunique()) == (2, 1)
