"""Workbench: aligns and measures one study for one user, and remembers the results."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from trajflow_app.web.compute.comparison import Comparison, Request, Result, Scene, round_range
from trajflow_app.web.compute.memo import Memo
from trajflow_app.web.compute.study import Study
from trajflow_app.web.draw.cells import Cells
from trajflow_app.web.draw.lines import FlowLines
from trajflow_app.web.draw.marks import Dots
from trajflow_app.web.draw.strokes import Strokes
from trajflow_core.align import Alignment, AlignSettings, align
from trajflow_core.ask.travellers import hide_rare_transects
from trajflow_core.measure import (
    MapIndex,
    Raster,
    RouteIndex,
    TransectErrors,
    rasterise,
    transect_errors,
)
from trajflow_core.model.network import Network
from trajflow_core.model.trips import Trips
from trajflow_core.progress import Progress

# A result's size follows the points of the routes. This keeps a tab to a few hundred megabytes.
REMEMBERED_POINTS = 20_000_000
REMEMBERED_RESULTS = (2, 40)  # The fewest and the most.
RAW_LAYER_POINTS = 5_000_000  # Datashader redraws this many within a moment.


@dataclass(frozen=True)
class SweepPoint:
    epsilon: float
    mean_error: float
    lines: int
    moved_mean: float
    moved_max: float


class Workbench:
    def __init__(self, study: Study) -> None:
        self.study = study
        capacity = REMEMBERED_POINTS // max(len(study.project.routes.xy), 1)
        self._memo = Memo(int(np.clip(capacity, *REMEMBERED_RESULTS)))

    def fork(self) -> Workbench:
        """Return a workbench for another user, which starts with these results."""
        twin = copy(self)
        twin._memo = self._memo.copy()
        return twin

    def compare(self, request: Request, progress: Progress) -> Comparison:
        alignment, scene = self._whole_scene(request, progress)
        flow_range = round_range(*(each.flow for each in scene.maps().values()))
        if request.lens is not None:
            lens, whole = request.lens, scene
            scene = self._memo.get("lens", (lens, whole), lambda: lens(whole, progress))
        elif request.step is not None and alignment is not None:
            step = min(request.step, len(alignment.steps) - 1)  # It may be of an older alignment.
            network = self._memo.get("step", (scene, step), alignment.steps[step].network)
            request, scene = replace(request, step=step), replace(scene, aligned=network)
        results = {}
        for done, (method, flow_map) in enumerate(scene.maps().items()):
            progress.update("Measuring errors", done / 3)
            results[method] = self._result(method, flow_map, scene, request)
        return Comparison(request, scene, results, alignment, scene.flow_range or flow_range)

    def sweep_point(self, request: Request, epsilon: float, progress: Progress) -> SweepPoint:
        """Measure the aligned map of all trips at another ε."""
        request = replace(request, settings=replace(request.settings, epsilon=epsilon))
        alignment, scene = self._whole_scene(request, progress)
        result = self._result("aligned", scene.aligned, scene, request)
        assert alignment is not None and result.errors is not None
        moved = alignment.moved_mean, alignment.moved_max
        return SweepPoint(epsilon, result.errors.mean_error, result.size, *moved)

    def route_index(self, routes: Trips) -> RouteIndex:
        return self._memo.get("route index", routes, lambda: RouteIndex(routes))

    def trip_strokes(self, trips: Trips) -> Strokes:
        """Return the trips that have weight, or an even sample of very many, ready to draw."""

        def project() -> Strokes:
            stride = len(trips.xy) // RAW_LAYER_POINTS + 1
            kept = trips.take_pieces(np.flatnonzero(trips.weight[trips.trip] > 0)[::stride])
            xy = self.study.projection.to_map(kept.xy)
            return Strokes(xy, kept.offsets, kept.weight[kept.trip])

        return self._memo.get("trip strokes", trips, project)

    def _whole_scene(self, request: Request, progress: Progress) -> tuple[Alignment | None, Scene]:
        project, unblended = self.study.project, self.study.unblended
        alignment = raster = None
        if unblended is not None:
            alignment = self._alignment(request.settings, progress)
            size = request.cell_size
            raster = self._memo.get(
                "raster", size, lambda: rasterise(project.routes, size, progress=progress)
            )
        aligned = project.flow_map if alignment is None else alignment.flow_map
        assert aligned is not None
        scene = Scene(aligned, unblended, raster, project.routes, project.trips, project.truth)
        return alignment, self._memo.get("scene", (aligned, raster), lambda: scene)

    def _alignment(self, settings: AlignSettings, progress: Progress) -> Alignment:
        routes, roads = self.study.project.routes, self.study.project.matched_roads
        work = partial(align, routes, settings, roads=roads, progress=progress)
        return self._memo.get("align", settings, work)

    def _result(
        self, method: str, flow_map: Network | Raster, scene: Scene, request: Request
    ) -> Result:
        projection = self.study.projection

        def prepare() -> Result:
            if isinstance(flow_map, Raster):
                return Result(MapIndex(flow_map), Cells.of(flow_map, projection), None, None)
            return Result(MapIndex(flow_map), FlowLines.of(flow_map, projection), None, None)

        def measure() -> Result:
            errors = self._errors(bare.index, scene, request)
            return replace(bare, errors=errors, dots=Dots.of(errors, projection))

        bare = self._memo.get(f"{method} shapes", flow_map, prepare)
        if scene.unblended is None:
            return bare
        key = (flow_map, scene.truth, scene.routes, scene.min_trips, request.spacing, request.width)
        return self._memo.get(f"{method} errors", key, measure)

    def _errors(self, index: MapIndex, scene: Scene, request: Request) -> TransectErrors:
        # The usual width is that of all routes, so that it stays the same under any filter.
        width = request.width or self.route_index(self.study.project.routes).usual_width
        measure = partial(transect_errors, index, spacing=request.spacing, width=width)
        if (truth := scene.truth) is not None:
            return measure(truth=self._memo.get("truth", truth, lambda: MapIndex(truth)))
        routes = self.route_index(scene.routes)
        return hide_rare_transects(measure(routes=routes), routes, scene.min_trips)
