"""The sample's trips as devices and apps write them. Each function takes a table of fixes."""

import json
import struct
from functools import reduce
from operator import xor

import numpy as np

from tests.read.samples import fixes

FIT_EPOCH = 631_065_600
ACTIVITY, COURSE, MONITORING = 4, 6, 32
RUNNING, CYCLING = 1, 2
VIRTUAL_ACTIVITY = 58
GARMIN, ZWIFT = 1, 260


def trip(number):
    return fixes().query("trip_id == @number")


def trips_of(table):
    return [rows for _, rows in table.groupby("trip_id")]


def iso(time):
    return time.strftime("%Y-%m-%dT%H:%M:%SZ")


def gpx(table, kind="", timed=True):
    points = "".join(
        f'<trkpt lat="{r.lat}" lon="{r.lon}">{f"<time>{iso(r.time)}</time>" * timed}</trkpt>\n'
        for r in table.itertuples()
    )
    return f"<gpx><trk><type>{kind}</type><trkseg>\n{points}</trkseg></trk></gpx>"


def tcx(table, element="Activity"):
    def lap(rows):
        points = "".join(
            f"<Trackpoint><Time>{iso(r.time)}</Time><Position>"
            f"<LatitudeDegrees>{r.lat}</LatitudeDegrees>"
            f"<LongitudeDegrees>{r.lon}</LongitudeDegrees></Position></Trackpoint>\n"
            for r in rows.itertuples()
        )
        return f"<Lap><Track>\n{points}</Track></Lap>"

    activities = "".join(
        f'<{element} Sport="Biking">{lap(rows[:5])}{lap(rows[5:])}'
        f"<Creator><Name>Edge</Name></Creator></{element}>"
        for rows in trips_of(table)
    )
    head = '<?xml version="1.0" encoding="UTF-8"?>\n<TrainingCenterDatabase xmlns="urn:tcx">'
    return f"{head}<Activities>{activities}</Activities></TrainingCenterDatabase>\n"


def fit_checksum(data):
    value = 0
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = (value >> 1) ^ 0xA001 * (value & 1)
    return struct.pack("<H", value)


def fit_file(body, header_checksum=True):
    header = struct.pack("<BBHI4s", 14, 16, 2100, len(body), b".FIT")
    header += fit_checksum(header) if header_checksum else b"\0\0"
    return header + body + fit_checksum(header + body)


def fit_body(table, kind=ACTIVITY, sports=(CYCLING,) * 3, sub_sport=0, maker=GARMIN):
    def messages(number, fields, rows):
        types = {"B": 0, "H": 0x84, "i": 0x85, "I": 0x86}
        data = struct.pack("<BBBHB", 0x40, 0, 0, number, len(fields))
        data += b"".join(bytes([n, struct.calcsize(c), types[c]]) for n, c in fields.items())
        return data + b"".join(struct.pack("<B" + "".join(fields.values()), 0, *r) for r in rows)

    def seconds(time):
        return int(time.timestamp()) - FIT_EPOCH

    def semicircles(degrees):
        return 2**31 - 1 if np.isnan(degrees) else round(degrees * 2**31 / 180)

    records = [
        (seconds(r.time), semicircles(r.lat), semicircles(r.lon)) for r in table.itertuples()
    ]
    starts = [seconds(rows.time.iloc[0]) for rows in trips_of(table)]
    sessions = [(start, sport, sub_sport) for start, sport in zip(starts, sports, strict=False)]
    return (
        messages(0, {0: "B", 1: "H"}, [(kind, maker)])
        + messages(20, {253: "I", 0: "i", 1: "i"}, records)
        + messages(18, {2: "I", 5: "B", 6: "B"}, sessions)
    )


def fit(table, **options):
    return fit_file(fit_body(table, **options))


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def nmea(table, kinds=("GGA", "GSV", "RMC")):
    def angle(degrees, width, sides):
        whole, minutes = divmod(abs(degrees) * 60, 60)
        return f"{whole:0{width}.0f}{minutes:09.6f},{sides[degrees < 0]}"

    lines = []
    for r in table.itertuples():
        clock, place = f"{r.time:%H%M%S}.00", f"{angle(r.lat, 2, 'NS')},{angle(r.lon, 3, 'EW')}"
        bodies = {
            "GGA": f"GNGGA,{clock},{place},1,08,0.9,54.4,M,46.9,M,,",
            "GSV": "GPGSV,1,1,01,05,40,083,46",
            "RMC": f"GPRMC,{clock},A,{place},22.4,84.4,{r.time:%d%m%y},,",
            "GLL": f"GPGLL,{place},{clock},A",
            "ZDA": f"GPZDA,{clock},{r.time:%d,%m,%Y},00,00",
        }
        lines += [sentence(bodies[kind]) for kind in kinds]
    return "".join(lines)


def android_timeline(table):
    def place(r):
        return f"{r.lat}°, {r.lon}°"

    path = [{"point": place(r), "time": iso(r.time)} for r in table.itertuples()]
    segments = [{"startTime": path[0]["time"], "endTime": path[-1]["time"], "timelinePath": path}]
    for rows in trips_of(table):
        first, last = rows.iloc[0], rows.iloc[-1]
        activity = {
            "start": {"latLng": place(first)},
            "end": {"latLng": place(last)},
            "topCandidate": {"type": "IN_BUS"},
        }
        segments += [
            {"startTime": iso(first.time), "endTime": iso(last.time), "activity": activity}
        ]
    return {"semanticSegments": segments, "rawSignals": []}


def iphone_timeline(table):
    segments = []
    for rows in trips_of(table):
        start, places = rows.time.iloc[0], [f"geo:{r.lat},{r.lon}" for r in rows.itertuples()]
        span = {"endTime": iso(rows.time.iloc[-1]), "startTime": iso(start)}
        minutes = (rows.time - start).dt.total_seconds() / 60
        path = [
            {"point": place, "durationMinutesOffsetFromStartTime": str(offset)}
            for place, offset in zip(places, minutes, strict=True)
        ]
        activity = {"start": places[0], "end": places[-1], "topCandidate": {"type": "in bus"}}
        segments += [span | {"activity": activity}, span | {"timelinePath": path}]
    return segments


def e7(r, lat="latitudeE7", lon="longitudeE7"):
    return {lat: round(r.lat * 1e7), lon: round(r.lon * 1e7)}


def takeout_records(table, **extra):
    records = [e7(r) | {"timestamp": iso(r.time)} | extra for r in table.itertuples()]
    return {"locations": records}


def takeout_semantic(table):
    items = []
    for rows in trips_of(table):
        first, *between, last = rows.itertuples()
        points = [
            e7(r, "latE7", "lngE7") | {"timestampMs": f"{r.time.timestamp():.0f}000"}
            for r in between
        ]
        segment = {
            "startLocation": e7(first),
            "endLocation": e7(last),
            "duration": {"startTimestamp": iso(first.time), "endTimestamp": iso(last.time)},
            "activityType": "IN_BUS",
            "simplifiedRawPath": {"points": points},
        }
        items += [{"activitySegment": segment}, {"placeVisit": {"location": e7(last)}}]
    return {"timelineObjects": items}


def takeout_edits(table):
    positions = [
        {"point": e7(r, "latE7", "lngE7"), "accuracyMm": 9000, "timestamp": iso(r.time)}
        for r in table.itertuples()
    ]
    edits = [{"deviceId": "7", "rawSignal": {"signal": {"position": p}}} for p in positions]
    return {"timelineEdits": edits}


def as_json(document):
    return json.dumps(document, ensure_ascii=False, indent=1)


def polyline(table, digits=5):
    units = np.rint(table[["lat", "lon"]].to_numpy() * 10**digits).astype(int)
    text = ""
    for step in np.diff(units, axis=0, prepend=0).ravel().tolist():
        rest = 2 * step if step >= 0 else -2 * step - 1
        while rest >= 32:
            text, rest = text + chr(95 + rest % 32), rest // 32
        text += chr(63 + rest)
    return text
