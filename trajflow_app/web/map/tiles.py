"""Tiled base maps. Only the browser fetches tiles, and only while such a map is chosen."""

import re
from html import escape
from typing import NamedTuple
from urllib.parse import urlsplit

from trajflow_core.errors import InputError
from trajflow_core.style import OSM_TILES, Theme

_LINK = '© <a href="https://{}" target="_blank" rel="noreferrer">{}</a>'
_OSM = _LINK.format("www.openstreetmap.org/copyright", "OpenStreetMap") + " contributors"
_ESRI = "Imagery © Esri, Maxar, Earthstar Geographics and the GIS User Community"
_AERIAL = (
    "https://server.arcgisonline.com/ArcGIS/rest/services/World_Imagery/MapServer/tile/"
    "{Z}/{Y}/{X}.jpg"
)
_GREY: dict[Theme, str] = {
    "light": "grayscale(1) opacity(0.4)",
    "dark": "grayscale(1) invert(1) opacity(0.35)",
}
_FADED = "opacity(0.6)"


class TileSet(NamedTuple):
    url: str
    css_filter: str
    """Busy tiles are faded, so that the flows stand out."""
    credit: str
    """HTML."""


def tile_set(basemap: str, theme: Theme, own: TileSet | None) -> TileSet | None:
    return {
        "plain": TileSet(OSM_TILES, _GREY[theme], _OSM),
        "osm": TileSet(OSM_TILES, "opacity(0.45)", _OSM),
        "aerial": TileSet(_AERIAL, _FADED, _ESRI),
        "own": own,
    }.get(basemap)


def own_tiles(url: str | None, credit: str | None) -> TileSet | None:
    """Return the tiles that the server's operator names, if any. Raises InputError."""
    if url is None:
        if credit is not None:
            raise InputError("--tiles-credit has no tiles to credit. Give --tiles too.")
        return None
    example = "such as https://tiles.example.org/{z}/{x}/{y}.png"
    try:
        parts = urlsplit(url)
    except ValueError:
        parts = urlsplit("")
    remote = parts.scheme in ("http", "https") and parts.hostname
    if not (remote or re.match(r"/[^/]", url)):
        raise InputError(f"--tiles is neither a web address nor a path. Give one {example}.")
    if set(re.findall(r"{[^}]*}", url.lower())) != {"{x}", "{y}", "{z}"}:
        raise InputError(
            f"--tiles must hold {{z}}, {{x}} and {{y}}, and nothing else in braces, {example}."
        )
    if not (credit and credit.strip()):
        raise InputError(
            '--tiles needs the credit that their maker asks for. Add --tiles-credit "© …".'
        )
    return TileSet(url, _FADED, escape(credit))
