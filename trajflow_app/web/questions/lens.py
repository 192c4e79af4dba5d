"""FilterLens: a filter and a fewest number of trips, applied to everything on screen."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from trajflow_app.web.compute.comparison import Scene
from trajflow_core.ask import Filter, filter_map, filter_trips, hide_rare
from trajflow_core.ask.groups import UnknownValueError
from trajflow_core.errors import InputError
from trajflow_core.measure import rasterise
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.network import Network
from trajflow_core.progress import Progress


@dataclass(frozen=True)
class FilterLens:
    keep: Filter = field(default_factory=Filter)
    min_trips: int = 1
    flow_range: tuple[float, float] | None = None
    """Fixed ends for the colour scale, while the day plays."""

    def __bool__(self) -> bool:
        """False if it changes nothing."""
        return bool(self.keep) or self.min_trips > 1

    def __str__(self) -> str:
        parts = [str(self.keep)] if self.keep else []
        if self.min_trips > 1:
            parts.append(f"lines of {self.min_trips} or more travellers")
        return "; ".join(parts)

    def for_other_data(self) -> FilterLens | None:
        """Other trips have other times and columns, but are to be kept just as private."""
        return FilterLens(min_trips=self.min_trips) or None

    def __call__(self, scene: Scene, progress: Progress) -> Scene:
        progress.update("Filtering", 0.0)
        aligned, routes = self.shown(scene.aligned), filter_trips(scene.routes, self.keep)
        raster = scene.raster
        if raster is not None:
            size = raster.cell_size
            raster = rasterise(routes, size, min_trips=self.min_trips, progress=progress)
        return replace(
            scene,
            aligned=aligned,
            unblended=scene.unblended and self.shown(scene.unblended),
            raster=raster,
            routes=routes,
            trips=routes if scene.trips is scene.routes else filter_trips(scene.trips, self.keep),
            # A true map with no walks cannot be filtered, so proxy counts take its place.
            truth=self.shown(scene.truth) if isinstance(scene.truth, FlowMap) else None,
            min_trips=self.min_trips,
            flow_range=self.flow_range,
        )

    def shown(self, flow_map: Network) -> Network:
        assert isinstance(flow_map, FlowMap)
        return hide_rare(self.filtered(flow_map), self.min_trips)

    def filtered(self, flow_map: FlowMap) -> FlowMap:
        """Return the filtered walks, with nothing yet hidden."""
        try:
            return filter_map(flow_map, self.keep)
        except UnknownValueError:
            if self.min_trips == 1:
                raise
            # The usual message lists the values that there are, which may be number plates.
            raise InputError("The filter names a group that is not on offer. Clear it.") from None

    def at_hour(self, hour: int | None) -> FilterLens:
        """Return the lens with one hour, or the whole day, in place of its time of day."""
        between = None if hour is None else f"{hour:02}:00-{hour + 1:02}:00"
        period = replace(self.keep.period, between=between)
        return replace(self, keep=replace(self.keep, period=period))
