"""The names that columns go by, best first, in lower case and without punctuation."""

import re
import unicodedata
from collections.abc import Iterable


def _with_id_endings(stems: str) -> tuple[str, ...]:
    endings = ("id", "uuid", "uid", "", "no", "nr", "num", "number", "key", "fid", "code", "name")
    forms = [stem + ending for ending in endings for stem in stems.split()]
    return (*forms, *(f"id{stem}" for stem in stems.split()))


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


LONGITUDE = _words(
    "longitude lon lng long longitud longitudine laenge lange laengengrad langengrad "
    "shapeptlon longitudee7 lone7"
)
LATITUDE = _words("latitude lat latitud latitudine breite breitengrad shapeptlat latitudee7 late7")
EASTING = _words("x easting east eastutm utmeast utme rechtswert ostwert xcoord coordx posx")
NORTHING = _words("y northing north northutm utmnorth utmn hochwert nordwert ycoord coordy posy")
GEOMETRY = _words(
    "geometry geom wkt thegeom wkb polyline coordinates coords path shape latlng encodedpolyline "
    "summarypolyline overviewpolyline polyline5 polyline6"
)

TRIP = (
    *_with_id_endings("trip"),
    "tuid",
    *_with_id_endings("trajectory traj track trace journey ride tour fahrt trajet viaje"),
    *_words("shapeid sessionid activityid runid orderid"),
)
LOOSE_TRIP = (*_words("id tid"), *_with_id_endings("route"), "name", "objectid", "fid")
"""Names that also serve for a row or a bus line. They count only where the values fit a trip."""
VEHICLE = (
    *_with_id_endings("vehicle veh taxi cab car bus truck bike device tracker fahrzeug vehicule"),
    *_with_id_endings("user driver rider person participant unit asset"),
    *_words("uuid uid mmsi imei vin plate licenseplate kennzeichen individuallocalidentifier"),
)

TIME = _words(
    "timestamp datetime time unixtime t ts epoch unixtimestamp utc gpstime trackedat recordedat "
    "recordedattime basedatetime zeitstempel zeit uhrzeit heure hora horodatage fechahora when "
    "coordtimes times timestamps timeofday starttime starttimestamp startedat departure "
    "departuretime start begin createdat seconds"
)
TIME_WORDS = _words("timestamp datetime time epoch unixtime")
"""Any of these as one word of a longer name, as in position_timestamp_ms."""
DATE = _words("date datum fecha day data tag jour gpsdate utcdate localdate startdate")
END_TIME = _words("endtime endtimestamp timestampend timeend endedat finishedat arrivaltime end")
SEQUENCE = _words(
    "sequence seq shapeptsequence seqno seqnum sequencenumber pointsequence pointorder order "
    "pointindex pointid tracksegpointid vertexindex"
)
SEGMENT = _words("tracksegid")


def plain(name: object) -> str:
    """Return "Longitude (°E)" as "longitude", and "Trip_ID" as "tripid"."""
    return "".join(words_of(name))


def words_of(name: object) -> list[str]:
    text = unicodedata.normalize("NFKD", str(name)[:200]).encode("ascii", "ignore").decode()
    text = re.sub(r"[(\[].*?[)\]]", "", text)
    return re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())


def named(columns: Iterable[str], names: Iterable[str]) -> list[str]:
    """Return the columns that have one of these names, best first."""
    rank = {name: position for position, name in reversed(list(enumerate(names)))}
    return sorted((c for c in columns if plain(c) in rank), key=lambda c: rank[plain(c)])


def containing(columns: Iterable[str], words: Iterable[str]) -> list[str]:
    return [column for column in columns if not set(words_of(column)).isdisjoint(words)]


def coordinate_pairs(columns: list[str]) -> list[tuple[str, str]]:
    """Return the (x, y) pairs among these columns: degrees first, and exact names first."""
    kinds = ((LONGITUDE, LATITUDE), (EASTING, NORTHING))
    exact = [(named(columns, x)[:1], named(columns, y)[:1]) for x, y in kinds]
    loose = [(containing(columns, x), containing(columns, y)) for x, y in kinds]
    return [(x[0], y[0]) for x, y in exact + loose if len(x) == len(y) == 1 and x != y]


def means_degrees(column: str | None) -> bool:
    return bool(containing([column or ""], LONGITUDE + LATITUDE))
