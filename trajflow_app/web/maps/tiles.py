"""Tiled base maps. Only the browser fetches tiles, and only while such a map is chosen."""

from collections.abc import Iterable
from typing import NamedTuple

from bokeh.models import Plot, TileRenderer, WMTSTileSource

from trajflow_app.web.late import import_late
from trajflow_core.write.style import Theme

_LINK = '© <a href="https://{}" target="_blank" rel="noreferrer">{}</a>'
_OSM = _LINK.format("www.openstreetmap.org/copyright", "OpenStreetMap") + " contributors"
_CARTO = f"{_OSM}, {_LINK.format('carto.com/attributions', 'CARTO')}"
_ESRI = "Imagery © Esri, Maxar, Earthstar Geographics and the GIS User Community"


class TileSet(NamedTuple):
    geoviews_name: str
    credit: str
    alpha: float
    """Busy tiles are faded, so that the flows stand out."""

    def url(self) -> str:
        """The first call takes seconds, so make it in a worker."""
        return str(getattr(import_late("geoviews.tile_sources"), self.geoviews_name).data)


def tile_set(basemap: str, theme: Theme) -> TileSet | None:
    return {
        "plain": TileSet("CartoDark" if theme == "dark" else "CartoLight", _CARTO, 1.0),
        "osm": TileSet("OSM", _OSM, 0.45),
        "aerial": TileSet("EsriImagery", _ESRI, 0.6),
    }.get(basemap)


class Tiles:
    def __init__(self, plots: Iterable[Plot]) -> None:
        self._renderers = []
        for plot in plots:
            self._renderers.append(TileRenderer(tile_source=WMTSTileSource(), visible=False))
            plot.renderers.append(self._renderers[-1])

    def show(self, tiles: TileSet, url: str) -> None:
        for renderer in self._renderers:
            # A source each: a shared one would repaint only the plot that asked for a tile first.
            source = WMTSTileSource(url=url, max_zoom=19)
            renderer.update(tile_source=source, alpha=tiles.alpha, visible=True)

    def hide(self) -> None:
        for renderer in self._renderers:
            renderer.visible = False
