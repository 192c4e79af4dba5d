"""Tiled base maps. Only the browser fetches tiles, and only while such a map is chosen."""

from typing import NamedTuple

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


class TileSet(NamedTuple):
    url: str
    css_filter: str
    """Busy tiles are faded, so that the flows stand out."""
    credit: str


def tile_set(basemap: str, theme: Theme) -> TileSet | None:
    return {
        "plain": TileSet(OSM_TILES, _GREY[theme], _OSM),
        "osm": TileSet(OSM_TILES, "opacity(0.45)", _OSM),
        "aerial": TileSet(_AERIAL, "opacity(0.6)", _ESRI),
    }.get(basemap)
