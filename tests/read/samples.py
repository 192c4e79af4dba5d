"""One small set of trips, and ways to save it."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from trajflow_core.read import ReadOptions, read_trips
from trajflow_core.report import Report

START = pd.Timestamp("2024-05-14 09:30", tz="UTC")


def fixes():
    """Return three trips of 12 fixes each, in Hannover."""
    step, trip = np.tile(np.arange(12), 3), np.repeat(np.arange(3), 12)
    return pd.DataFrame(
        {
            "trip_id": trip + 1,
            "time": START + pd.to_timedelta(5 * step + 4000 * trip, unit="s"),
            "lon": (9.7 + 0.00071 * step + 0.01 * trip).round(6),
            "lat": (52.3 + 0.00003 * step**2).round(6),
            "mode": np.array(["Straßenbahn", "café, bus", "car"])[trip],
        }
    )


def points():
    table = fixes()
    shapes = shapely.points(table.pop("lon"), table.pop("lat"))
    return gpd.GeoDataFrame(table, geometry=shapes, crs=4326)


def lines():
    table = fixes()
    shapes = shapely.linestrings(table.lon, table.lat, indices=table.trip_id - 1)
    return gpd.GeoDataFrame({"trip_id": [1, 2, 3]}, geometry=shapes, crs=4326)


def csv_text(table=None, **options):
    return (fixes() if table is None else table).to_csv(index=False, **options)


def gpx_text():
    tracks = (
        f"<trk><name>Größe {trip}</name><trkseg>\n"
        + "".join(
            f'<trkpt lat="{r.lat}" lon="{r.lon}"><ele>5</ele><time>{r.time.isoformat()}</time>'
            "</trkpt>\n"
            for r in rows.itertuples()
        )
        + "</trkseg></trk>"
        for trip, rows in fixes().groupby("trip_id")
    )
    head = '<?xml version="1.0" encoding="UTF-8"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1">'
    return f"{head}{''.join(tracks)}</gpx>\n"


def kml_text():
    tracks = (
        "<Placemark><gx:Track>"
        + "".join(f"<when>{time.isoformat()}</when>" for time in rows.time)
        + "".join(f"<gx:coord>{r.lon} {r.lat} 5</gx:coord>" for r in rows.itertuples())
        + "</gx:Track></Placemark>"
        for _, rows in fixes().groupby("trip_id")
    )
    return f'<kml xmlns:gx="urn:gx"><Document>{"".join(tracks)}</Document></kml>'


def geojson_text(extra=()):
    features = [
        {
            "type": "Feature",
            "properties": {"name": "Größe", "coordTimes": [t.isoformat() for t in rows.time]},
            "id": trip,
            "geometry": {
                "type": "LineString",
                "coordinates": [[r.lon, r.lat, *extra] for r in rows.itertuples()],
            },
        }
        for trip, rows in fixes().groupby("trip_id")
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)


def save(path, content, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
    return path


def read(source, **options):
    report = Report()
    return read_trips(source, ReadOptions(**options), report=report), report


def assert_same(trips, expected, times=True):
    np.testing.assert_array_equal(trips.offsets, expected.offsets)
    np.testing.assert_array_equal(trips.trip, expected.trip)
    np.testing.assert_allclose(trips.xy, expected.xy, rtol=0, atol=1e-4)
    assert trips.crs == expected.crs
    if times:
        np.testing.assert_allclose(trips.time, expected.time, rtol=0, atol=1e-3)
