"""What a picture shows, whether it becomes a PNG or a web page."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from pyproj import CRS

from trajflow_core.errors import InputError
from trajflow_core.formatting import format_flow, format_share
from trajflow_core.geometry.arrays import Floats
from trajflow_core.measure.raster import Raster
from trajflow_core.measure.transects import TransectErrors
from trajflow_core.model.network import Lines
from trajflow_core.model.roads import Roads
from trajflow_core.model.travel import Travel
from trajflow_core.plot.streets import Streets
from trajflow_core.style import COLOURS, FlowScale, Theme

Bounds = tuple[float, float, float, float]

MARGIN = 0.04  # Of the maps' longer side.
SMALLEST_VIEW = 20.0  # Metres: about one junction.
OSM_CREDIT = "Streets © OpenStreetMap contributors (ODbL)"
OWN_CREDIT = "Made with trajflow"


@dataclass(frozen=True, eq=False, kw_only=True)
class Look:
    """The options of a PNG or an HTML file.

    Attributes:
        title: The heading.
        credits: The makers of the data. OpenStreetMap is added for roads that came from an OSM
            file.
        theme: "light" or "dark".
        log: A logarithmic colour scale, which keeps quiet streets apart; else a linear one.
        bounds: West, south, east and north in the map's CRS. None shows all of it.
        roads: Drawn behind the flows, with their buildings and, in a close view, their names.
    """

    title: str = "Traffic flow"
    credits: str = ""
    theme: Theme = "light"
    log: bool = True
    bounds: Bounds | None = None
    roads: Roads | None = None

    def __post_init__(self) -> None:
        if self.theme not in COLOURS:
            raise InputError(f"Unknown theme {self.theme!r}. Use 'light' or 'dark'.")
        if self.bounds is not None:
            west, south, east, north = self.bounds
            if not (np.isfinite(self.bounds).all() and west < east and south < north):
                raise InputError(
                    f"The bounds {self.bounds} hold no area. Give west, south, east and north."
                )


DEFAULT_LOOK = Look()


@dataclass(frozen=True, eq=False)
class View:
    """One map of a picture."""

    name: str
    marks: Lines | Raster
    errors: TransectErrors | None

    @property
    def points(self) -> Floats:
        return self.marks.centres if isinstance(self.marks, Raster) else self.marks.xy

    @property
    def caption(self) -> str:
        """The size of the whole map and, where known, its errors."""
        marks, errors = self.marks, self.errors
        if isinstance(marks, Raster):
            size = f"{len(marks):,} cells of {marks.cell_size:g} m"
        else:
            lines = "1 line" if len(marks) == 1 else f"{len(marks):,} lines"
            size = f"{lines}, {marks.length.sum() / 1000:,.1f} km"
        if errors is None or not len(errors):
            return size
        reference = "the true map" if errors.kind == "truth" else "proxy counts"
        return (
            f"{size} · {format_share(errors.miscounted)} of traffic miscounted, mean error "
            f"{format_flow(errors.mean_error)}, against {reference}"
        )


@dataclass(frozen=True, eq=False)
class Picture:
    """Maps side by side, with one view and one scale."""

    views: Sequence[View]
    crs: CRS
    look: Look
    travel: Travel | None = None
    """How much of the recorded travel the maps hold."""

    @property
    def scale(self) -> FlowScale:
        return FlowScale.spanning(*(view.marks.flow for view in self.views), log=self.look.log)

    @property
    def legend_title(self) -> str:
        return "Flow, both directions" + (" (log scale)" if self.look.log else "")

    @property
    def credits(self) -> str:
        roads, given = self.look.roads, self.look.credits
        # Buildings only ever come from an OSM file, and stay when its roads are saved or cut.
        osm = roads is not None and (roads.osm_file is not None or roads.buildings is not None)
        osm = osm and "OpenStreetMap" not in given
        return " · ".join(filter(None, [given, OSM_CREDIT if osm else "", OWN_CREDIT]))

    @property
    def extent(self) -> Bounds:
        """All that the maps hold, with a margin."""
        xy = np.concatenate([view.points for view in self.views])
        if not len(xy):
            raise InputError("No line or cell has any flow to draw. Loosen the filters.")
        low, high = xy.min(axis=0), xy.max(axis=0)
        margin = max(MARGIN * (high - low).max(), SMALLEST_VIEW / 2)
        return low[0] - margin, low[1] - margin, high[0] + margin, high[1] + margin

    @cached_property
    def streets(self) -> Streets:
        return Streets.of(self.look.roads, self.crs)

    def backdrop(self, bounds: Bounds) -> tuple[np.ndarray, np.ndarray]:
        """Return the roads and the outlines of buildings that reach into these bounds."""
        roads, window = self.look.roads, shapely.box(*bounds)
        layers = []
        for layer in (None, None) if roads is None else (roads.lines.geometry, roads.buildings):
            shapes = np.empty(0, object) if layer is None else layer.to_crs(self.crs).to_numpy()
            layers.append(shapely.get_parts(shapes[shapely.intersects(shapes, window)]))
        outlines = shapely.get_exterior_ring(layers[1])
        return layers[0], outlines[~shapely.is_missing(outlines)]
