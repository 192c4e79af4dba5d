"""Broken files get a message, archives stay within limits, and no file can open another."""

import gzip
import io
import json
import random
import socket
import sqlite3
import zipfile
from contextlib import closing

import numpy as np
import pytest

from tests.read import samples
from tests.read.samples import csv_text, fixes, lines, read, save
from tests.read.test_forms import TIMED, UNTIMED
from trajflow_core.errors import InputError
from trajflow_core.read import limits

NAMES = ["a.csv", "a.xlsx", "a.parquet", "a.gpkg", "a.fgb", "a.gpx", "a.kml", "lines.geojson"]
NAMES += ["a.csv.gz", "wkt.csv", "a.shp"]


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def sound_file(folder, name):
    (TIMED | UNTIMED)[name](folder / name)
    return (folder / name).read_bytes()


@pytest.mark.parametrize("name", NAMES)
def test_empty_cut_off_and_wrong_type_files(tmp_path, name):
    whole = sound_file(tmp_path, name)
    middle = whole.index(b"\n", len(whole) // 2) + 15 if name.endswith(".csv") else len(whole) // 2
    picture = b"\x89PNG\r\n\x1a\n" + random.Random(0).randbytes(500)
    for content, cause in (b"", "empty"), (whole[:middle], "cut off"), (picture, "it is not"):
        with pytest.raises(InputError, match=f"^{name}: .*{cause}"):
            read(save(tmp_path / name, content))


def test_missing_things(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read(tmp_path / "a.csv")
    with pytest.raises(InputError, match="no file here"):
        read(tmp_path)
    with pytest.raises(InputError, match="no rows"):
        read(save(tmp_path / "a.csv", "lon,lat\n"))
    lines().to_file(tmp_path / "a.shp")
    (tmp_path / "a.dbf").unlink()
    with pytest.raises(InputError, match=r"\.dbf file is missing"):
        read(tmp_path / "a.shp")


def test_an_unquoted_delimiter_is_not_read_past(tmp_path):
    with pytest.raises(InputError, match="more cells than"):
        read(save(tmp_path / "a.csv", csv_text().replace('"', "")))


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.csv": data})])
def test_unpacking_is_bounded(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "RATIO_FREE_BYTES", 10**5)
    with pytest.raises(InputError, match="200 times its size"):
        read(save(tmp_path / "bomb", pack(b"0" * 10**7)))
    content = csv_text().encode()
    for _ in range(limits.MAX_ARCHIVE_DEPTH):
        content = pack(content)
    assert len(read(save(tmp_path / "deep", content))[0]) == 3
    with pytest.raises(InputError, match="nested deeper"):
        read(save(tmp_path / "deeper", pack(content)))
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="more than the limit"):
        read(tmp_path / "deep")


def test_the_number_of_members_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ARCHIVE_FILES", 2)
    with pytest.raises(InputError, match="over 2 files"):
        read(save(tmp_path / "a.zip", zipped(dict.fromkeys("abc", "x"))))


def test_nesting_and_sheet_size_are_bounded(tmp_path):
    with pytest.raises(InputError, match="nested deeper"):
        read(save(tmp_path / "a.gpx", "<gpx>" + "<a>" * 200))
    with pytest.raises(InputError, match="nested too deeply"):
        read(save(tmp_path / "a.json", "[" * 200_000))
    sheet = {"xl/workbook.xml": "", "xl/worksheets/1.xml": '<c r="A1"/><c r="XFD1048576"/>'}
    with pytest.raises(InputError, match="16,384 columns"):
        read(save(tmp_path / "a.xlsx", zipped(sheet)))


def test_archive_paths_and_links_are_not_followed(tmp_path):
    outside = save(tmp_path / "private.csv", csv_text())
    link = zipfile.ZipInfo("link.csv")
    link.external_attr = 0o120777 << 16
    members = {"../" * 20 + str(outside): csv_text(fixes()[:12]), link: str(outside)}
    assert len(read(save(tmp_path / "a.zip", zipped(members)))[0]) == 1
    assert outside.read_text() == csv_text()


@pytest.fixture
def listener():
    """Yield the URL of a socket of our own, and fail if anything connects to it."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"http://127.0.0.1:{server.getsockname()[1]}/a.csv"
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_a_file_cannot_open_another_file_or_a_url(tmp_path, listener):
    private = save(tmp_path / "private.csv", lines().to_csv().replace("geometry", "WKT"))
    for target in (private.as_uri(), listener):
        entity = f'<!DOCTYPE gpx [<!ENTITY e SYSTEM "{target}">]><gpx><trk>&e;</trk></gpx>'
        with pytest.raises(InputError, match="entities"):
            read(save(tmp_path / "a.gpx", entity))
        link = f"<kml><NetworkLink><Link><href>{target}</href></Link></NetworkLink></kml>"
        with pytest.raises(InputError, match="no track"):
            read(save(tmp_path / "a.kml", link))
    for target in (private, f"/vsicurl/{listener}"):
        layer = f'<OGRVRTLayer name="private"><SrcDataSource>{target}</SrcDataSource></OGRVRTLayer>'
        virtual = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"
        for name in ("a.vrt", "a.gpkg", "a.shp", "a.geojson"):
            with pytest.raises(InputError, match=name):
                read(save(tmp_path / name, virtual))
        with pytest.raises(InputError, match="header is too long"):
            read(save(tmp_path / "a.fgb", "fgb\x03fgb\x01" + virtual))
    linked = json.loads(samples.geojson_text())
    linked["crs"] = {"type": "link", "properties": {"href": listener}}
    assert len(read(save(tmp_path / "a.geojson", json.dumps(linked)))[0]) == 3


def test_a_geopackage_cannot_point_elsewhere(tmp_path):
    lines().to_file(tmp_path / "a.gpkg")
    sql = f"CREATE VIRTUAL TABLE v USING VirtualOGR('{tmp_path / 'private.csv'}')"
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as database, database:
        database.execute("PRAGMA writable_schema = ON")
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'v', 'v', 0, ?)", [sql])
    with pytest.raises(InputError, match="kept elsewhere"):
        read(tmp_path / "a.gpkg")


SPLINTERS = [b'"', b",", b";", b"\n", b"\0", b"\xff", b"-", b"e999", b"9" * 30, b"nan", b"null"]
SPLINTERS += [b"[", b"]", b"{}", b"[]", b"<", b"&", b" ", b":", b".", b"true", b"\\ud800", b"0"]


def mutated(content, rng):
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(min(len(data), rng.choice([60, len(data)])) + 1)
        start = rng.randrange(len(data) + 1)
        insert = rng.choice([b"", rng.choice(SPLINTERS), data[start : start + rng.randrange(40)]])
        data[at : at + rng.choice([0, 1, 3, 20, 2000])] = insert
        data = data or bytearray(b" ")
    return bytes(data)


FUZZED = {
    "a.csv": lambda: csv_text().encode(),
    "german.csv": lambda: csv_text(sep=";", decimal=",", date_format="%d.%m.%Y %X").encode(
        "utf-16"
    ),
    "wkt.csv": lambda: lines().assign(time=1_715_000_000).to_csv().encode(),
    "a.gpx": lambda: samples.gpx_text().encode(),
    "a.kml": lambda: samples.kml_text().encode(),
    "a.geojson": lambda: samples.geojson_text().encode(),
    "a.plt": lambda: b"Geolife trajectory\n" * 6 + b"40.1,116.1,0,9,1,2008-10-24,02:09:59\n" * 3,
    "a.zip": lambda: zipped({"a.csv.gz": gzip.compress(csv_text().encode(), mtime=0)}),
}


@pytest.mark.parametrize("name", FUZZED)
def test_fuzzed_files_give_sound_trips_or_a_message(tmp_path, name, rounds=40):
    content = FUZZED[name]()
    for seed in range(rounds):
        try:
            trips, _ = read(save(tmp_path / name, mutated(content, random.Random(seed))))
        except InputError as error:
            assert name in str(error)
        else:
            assert np.isfinite(trips.xy).all() and np.diff(trips.offsets).min() >= 2
            assert np.unique(trips.trip).tolist() == list(range(len(trips)))


@pytest.mark.parametrize("last_column", ["lat", "time"])
def test_a_csv_cut_inside_its_last_cell(tmp_path, last_column):
    table = fixes().drop(columns=last_column).assign(**{last_column: fixes()[last_column]})
    text = csv_text(table).rstrip()
    assert len(read(save(tmp_path / "a.csv", text))[0].xy) == 36
    with pytest.raises(InputError, match="cut off"):
        read(save(tmp_path / "a.csv", text[:-8]))


def test_a_crs_cannot_name_a_file(tmp_path):
    grid = f"+proj=longlat +ellps=bessel +nadgrids={tmp_path / 'private.gsb'}"
    lines().set_crs(grid, allow_override=True).to_parquet(tmp_path / "a.parquet")
    with pytest.raises(InputError, match="points at another file"):
        read(tmp_path / "a.parquet")
