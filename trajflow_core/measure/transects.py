"""Transect errors: a map's flow at points along it, beside a true flow or a proxy count."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Bools, Floats, Ints
from trajflow_core.measure.map_index import MapIndex
from trajflow_core.measure.raster import Raster
from trajflow_core.measure.route_index import RouteIndex
from trajflow_core.measure.settings import SPACING, WIDTH, check_metres
from trajflow_core.model.network import Network
from trajflow_core.model.trips import Trips

SMALLEST_SPACING = 1.0  # Metres: closer transects only repeat each other.
SMALLEST_WIDTH = 0.1  # Metres: routes are rounded to about this.
_COLUMNS = ("xy", "direction", "estimate", "reference", "length", "extent", "passages")
SAME_FLOW = 1e-9  # The relative difference that the rounding of weights can explain.


@dataclass(frozen=True, eq=False)
class TransectErrors:
    """A row for each transect. With no transects, the summary figures are NaN.

    Attributes:
        xy: The middle of each transect.
        direction: The unit vector along the road. The transect lies at right angles to it.
        estimate: The map's flow there.
        reference: The true flow, or the count of the trips.
        kind: Whether `reference` is the flow of a true map, or a count of the routes.
        width: Metres from end to end of a typical transect.
        length: The metres of road that each transect stands for. None counts all alike.
        extent: Shape (transects, 2): the metres to the left of `xy` at which each starts and ends.
        passages: The number of passages behind each proxy count.
        doubt: Why these errors cannot be trusted to judge the map, if that is so.
    """

    xy: Floats
    direction: Floats
    estimate: Floats
    reference: Floats
    kind: Literal["truth", "proxy"]
    width: float
    crs: CRS
    length: Floats | None = None
    extent: Floats | None = None
    passages: Ints | None = None
    doubt: str | None = None

    def __len__(self) -> int:
        return len(self.xy)

    @property
    def exact(self) -> Bools:
        """The transects at which estimate and reference agree."""
        return np.isclose(self.estimate, self.reference, rtol=SAME_FLOW, atol=0)

    @property
    def error(self) -> Floats:
        """The absolute difference of estimate and reference."""
        return np.where(self.exact, 0.0, np.abs(self.estimate - self.reference))

    @property
    def mean_error(self) -> float:
        """The paper's mean of `error`, in trips."""
        return float(self.error.mean()) if len(self) else np.nan

    @property
    def has_traffic(self) -> bool:
        """False if no transect has any to judge, as under a filter that no trip fits."""
        return bool(self.reference.any())

    @property
    def miscounted(self) -> float:
        """The share of the traffic that the map gets wrong: `error` over `reference`, by length."""
        return float(self._shares.sum())

    @property
    def uncertainty(self) -> float:
        """The standard error of `miscounted`, as the transects are a sample of all places."""
        return float(self._shares.std() * np.sqrt(len(self)))

    @cached_property
    def _shares(self) -> Floats:
        length = np.ones(len(self)) if self.length is None else self.length
        total = self.reference @ length
        return self.error * length / total if total else np.full(1, np.nan)

    @property
    def max_error(self) -> float:
        """The largest `error`."""
        return float(self.error.max()) if len(self) else np.nan

    @property
    def exact_share(self) -> float:
        """The share of the transects that are `exact`."""
        return float(self.exact.mean()) if len(self) else np.nan

    @property
    def gates(self) -> Floats:
        """The two ends of each transect, as rows of (x0, y0, x1, y1)."""
        left = self.direction[:, ::-1] * (-1, 1)
        extent = np.array([[-0.5, 0.5]]) * self.width if self.extent is None else self.extent
        return np.hstack([self.xy + left * extent[:, :1], self.xy + left * extent[:, 1:]])

    def select(self, keep: Bools) -> TransectErrors:
        """Keep the transects for which `keep` is true."""
        columns = {name: getattr(self, name) for name in _COLUMNS}
        return replace(
            self, **{name: each[keep] for name, each in columns.items() if each is not None}
        )

    def to_geodataframe(self) -> gpd.GeoDataFrame:
        """Return points with `estimate`, `reference`, `error`, `reference_kind` and `width`."""
        columns = {
            "estimate": self.estimate,
            "reference": self.reference,
            "error": self.error,
            "reference_kind": np.full(len(self), self.kind),
            "width": np.full(len(self), self.width)
            if self.extent is None
            else np.diff(self.extent)[:, 0].round(1),
        }
        return gpd.GeoDataFrame(columns, geometry=shapely.points(self.xy), crs=self.crs)


def transect_errors(
    estimate: Network | Raster | MapIndex,
    *,
    truth: Network | MapIndex | None = None,
    routes: Trips | RouteIndex | None = None,
    spacing: float = SPACING,
    width: float | None = None,
    corridor: float = 0.0,
) -> TransectErrors:
    """Judge a map at points along it, against a true map or else against the trips.

    Args:
        estimate: A map of lines, or a raster.
        truth: The true map. The points of each map are compared with the nearest line of the other.
        routes: Or the trips, whose passages are counted.
        spacing: Metres between transects.
        width: Metres from end to end of a transect, all trips across which are counted. None
            counts the trips of the road under it, however widely they are spread, and no others.
        corridor: Roads within this many metres of each other then count as one.

    Returns:
        A row for each transect, and summary figures.

    Raises:
        InputError: There is neither `truth` nor `routes`, or they are in another CRS.

    Examples:
        >>> import geopandas as gpd
        >>> from shapely import LineString
        >>> import trajflow_core as tf
        >>> lines = [LineString([(500_000, y), (500_200, y)]) for y in (6e6, 6e6 + 1)]
        >>> routes = gpd.GeoDataFrame(geometry=lines, crs="EPSG:32632")
        >>> project = tf.prepare(routes)
        >>> tf.transect_errors(tf.align_project(project), routes=project.routes).mean_error
        0.0
    """
    check_metres("transect spacing", spacing, SMALLEST_SPACING)
    if width is not None:
        check_metres("transect width", width, SMALLEST_WIDTH)
    index = estimate if isinstance(estimate, MapIndex) else MapIndex(estimate)
    if truth is not None:
        true_index = truth if isinstance(truth, MapIndex) else MapIndex(truth)
        return _against_truth(index, true_index, spacing, width or WIDTH)
    if routes is not None:
        route_index = routes if isinstance(routes, RouteIndex) else RouteIndex(routes)
        return _against_routes(index, route_index, spacing, width, corridor)
    raise InputError("There is nothing to compare the map with. Give a true map or the routes.")


def _against_truth(
    estimate: MapIndex, truth: MapIndex, spacing: float, width: float
) -> TransectErrors:
    crs = _common_crs(estimate.flow_map.crs, truth.flow_map.crs)
    xy, flow, direction, length = estimate.transect_points(spacing)
    true_xy, true_flow, true_direction, true_length = truth.transect_points(spacing)
    directions = [
        truth.direction_at(points) if known is None else known
        for points, known in ((xy, direction), (true_xy, true_direction))
    ]
    return TransectErrors(
        xy=np.concatenate([xy, true_xy]),
        direction=np.concatenate(directions),
        estimate=np.concatenate([flow, estimate.flow_at(true_xy)]),
        reference=np.concatenate([truth.flow_at(xy), true_flow]),
        kind="truth",
        width=width,
        crs=crs,
        length=np.concatenate([length, true_length]),
    )


def _against_routes(
    estimate: MapIndex, routes: RouteIndex, spacing: float, width: float | None, corridor: float
) -> TransectErrors:
    crs = _common_crs(estimate.flow_map.crs, routes.routes.crs)
    xy, flow, direction, length = estimate.transect_points(spacing)
    if direction is None:
        direction = routes.direction_at(xy)
    if width is None:
        more_xy, more_direction, more_length, counted = routes.road_points(spacing, corridor)
        count = routes.on_road(xy, direction, corridor).followed_by(counted)
        xy, direction = np.vstack([xy, more_xy]), np.vstack([direction, more_direction])
        flow, length = np.append(flow, estimate.flow_at(more_xy)), np.append(length, more_length)
        # Only at the roads' own points, so that it is the same for every map.
        traffic = counted.passages * more_length  # A quiet street's few trips show no width.
        widths = np.diff(counted.extent)[:, 0]
        width = round(float(widths @ traffic / traffic.sum()), 1) if traffic.any() else WIDTH
    else:
        count = routes.across(xy, direction, width)
    more = length, count.extent, count.passages, routes.spread.doubt
    errors = TransectErrors(xy, direction, flow, count.flow, "proxy", width, crs, *more)
    return errors.select(count.clear)


def _common_crs(crs: CRS, other: CRS) -> CRS:
    if crs != other:
        raise InputError(
            f"The map is in {crs.name} but its reference is in {other.name}. Use one CRS for both."
        )
    return crs
