"""What the page asks for, and the measured maps that it gets back, ready to draw."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from trajflow_app.web.draw.cells import Cells
from trajflow_app.web.draw.lines import FlowLines
from trajflow_app.web.draw.marks import Dots
from trajflow_app.web.draw.strokes import Strokes
from trajflow_app.web.state.dataset import Dataset
from trajflow_core.aligner import Alignment
from trajflow_core.ask.selection import Selection
from trajflow_core.compare import CompareSettings, Comparison
from trajflow_core.geometry.arrays import Floats
from trajflow_core.measure.map_index import MapIndex
from trajflow_core.measure.raster import Raster
from trajflow_core.measure.transects import TransectErrors
from trajflow_core.memo import Memo
from trajflow_core.model.network import Network
from trajflow_core.model.trips import Trips
from trajflow_core.progress import Progress
from trajflow_core.project.model import saved_settings
from trajflow_core.style import FlowScale

# A result's size follows the points of the routes. This keeps a tab to a few hundred megabytes.
REMEMBERED_POINTS = 20_000_000
REMEMBERED_RESULTS = (4, 40)  # The fewest and the most.
RAW_LAYER_POINTS = 5_000_000  # Datashader redraws this many within a moment.


@dataclass(frozen=True)
class Request(CompareSettings):
    step: int | None = None
    """Show this step of the alignment in place of its result. A selection overrides it."""
    flow_range: tuple[float, float] | None = None
    """The ends of the colour scale, if not those of all traffic."""

    def for_data(self, dataset: Dataset) -> Request:
        """Put the recommended ε for "auto", so that choosing it by hand finds the same result."""
        if dataset.advice is None:  # A finished map can be shown only as it is.
            return replace(self, aligning=saved_settings(dataset.project))
        return self.at(dataset.advice.epsilon) if self.aligning.epsilon == "auto" else self

    def at(self, epsilon: float) -> Request:
        return replace(self, aligning=replace(self.aligning, epsilon=epsilon))

    def as_corridors(self, width: float) -> Request:
        """Return the request for a map from afar, on which a road's two sides are one line."""
        aligning = replace(self.aligning, epsilon=width, keep_carriageways=False)
        return replace(self, aligning=aligning, corridor=width)


@dataclass(frozen=True, eq=False)
class MapResult:
    """One map, ready to draw."""

    index: MapIndex
    shapes: FlowLines | Cells
    errors: TransectErrors | None
    dots: Dots | None

    @property
    def flow_map(self) -> Network | Raster:
        return self.index.flow_map

    @property
    def size(self) -> int:
        """The number of lines or cells."""
        return len(self.shapes.flow if isinstance(self.shapes, Cells) else self.shapes.strokes)


@dataclass(frozen=True, eq=False)
class Results:
    request: Request
    comparison: Comparison
    """All that is drawn, measured or downloaded comes from it."""
    maps: dict[str, MapResult]
    alignment: Alignment | None
    """None for a finished map."""
    flow_range: tuple[float, float]
    raw: bool
    """The routes are raw trips."""

    def shows_tracks(self, method: str) -> bool:
        """Whether a map's lines are raw trips. They do not end at junctions, so they are few."""
        if method == "aligned" and self.alignment is not None:
            return self.raw and (self.request.step == 0 or self.alignment.epsilon == 0)
        return self.raw and method == "unblended"

    @property
    def withheld(self) -> bool:
        """Whether single trips must stay unseen."""
        return self.request.selection.min_trips > 1

    @cached_property
    def error_scale(self) -> FlowScale:
        dots = [result.dots for result in self.maps.values() if result.dots is not None]
        return FlowScale(*round_range(*(each.error for each in dots)))

    @cached_property
    def most_accurate(self) -> set[str]:
        """The methods within two standard errors of the least miscounted, unless all are."""
        if self.request.step is not None:  # The aligned map is not finished yet.
            return set()
        errors = {m: r.errors for m, r in self.maps.items() if r.errors and r.errors.has_traffic}
        if not errors:
            return set()
        best = min(errors.values(), key=lambda each: each.miscounted)
        close = {
            method
            for method, each in errors.items()
            if each.miscounted - best.miscounted <= 2 * np.hypot(each.uncertainty, best.uncertainty)
        }
        return close if len(close) < len(errors) else set()

    @property
    def reference(self) -> str | None:
        """ "truth", "proxy", or None where there are no errors."""
        errors = self.maps["aligned"].errors
        return None if errors is None else errors.kind


@dataclass(frozen=True)
class SweepPoint:
    epsilon: float
    miscounted: float
    """Per cent."""
    lines: int
    moved_mean: float
    moved_max: float


class ResultCache:
    """Computes one dataset's results for one tab, in worker threads, and remembers them."""

    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset
        capacity = REMEMBERED_POINTS // max(len(dataset.project.routes.xy), 1)
        self._memo = Memo(int(np.clip(capacity, *REMEMBERED_RESULTS)))

    def fork(self) -> ResultCache:
        """Return a cache for another tab, which starts with these results."""
        twin = copy(self)
        twin._memo = self._memo.copy()
        return twin

    def results(self, request: Request, progress: Progress) -> Results:
        comparison = self._compare(request, progress)
        maps = {method: comparison.flow_map(method) for method in comparison.methods}
        alignment = None if self.dataset.advice is None else comparison.alignment
        if request.step is None or request.selection or alignment is None:
            request = replace(request, step=None)
        else:
            step = min(
                request.step, len(alignment.steps) - 1
            )  # The last ε may have had more steps.
            maps["aligned"] = self._memo.get(
                "step", (alignment, step), alignment.steps[step].network
            )
            request = replace(request, step=step)
        drawn = {method: self._drawn(method, each, comparison) for method, each in maps.items()}
        flow_range = request.flow_range or self._flow_range(request, progress)
        return Results(request, comparison, drawn, alignment, flow_range, comparison.is_raw)

    def sweep_point(self, request: Request, epsilon: float, progress: Progress) -> SweepPoint:
        """Measure the aligned map at another ε."""
        comparison = self._compare(request.at(epsilon), progress)
        lines, alignment = comparison.flow_map(), comparison.alignment
        assert isinstance(lines, Network)
        error, moved = (
            100 * comparison.judge(lines).miscounted,
            (alignment.moved_mean, alignment.moved_max),
        )
        return SweepPoint(epsilon, error, len(lines.lines()), *moved)

    def trip_strokes(self, trips: Trips) -> Strokes:
        """Return the trips that have weight, or an even sample of very many, ready to draw."""

        def make() -> Strokes:
            stride = len(trips.xy) // RAW_LAYER_POINTS + 1
            kept = trips.take_pieces(np.flatnonzero(trips.weight[trips.trip] > 0)[::stride])
            xy = self.dataset.projection.to_map(kept.xy)
            return Strokes(xy, kept.offsets, kept.weight[kept.trip])

        return self._memo.get("trip strokes", trips, make)

    def _compare(self, request: Request, progress: Progress) -> Comparison:
        return Comparison(self.dataset.project, request, None, progress, self._memo)

    def _flow_range(self, request: Request, progress: Progress) -> tuple[float, float]:
        """The colours are those of all traffic, so that a filter shows as a change."""
        whole = self._compare(replace(request, selection=Selection()), progress)
        days = request.selection.keep.days(whole.whole)

        def ends(method: str) -> Floats:
            # A raster has millions of cells, and stays the same when ε changes.
            flow_map = whole.flow_map(method)
            return self._memo.get(f"{method} ends", flow_map, lambda: _ends(flow_map.flow))

        return round_range(*(ends(method) / days for method in whole.methods))

    def _drawn(self, method: str, flow_map: Network | Raster, comparison: Comparison) -> MapResult:
        projection = self.dataset.projection
        errors = None if self.dataset.advice is None else comparison.judge(flow_map)

        def shapes() -> FlowLines | Cells:
            if isinstance(flow_map, Raster):
                return Cells.of(flow_map, projection)
            return FlowLines.of(flow_map, projection, stacked=method == "unblended")

        def result() -> MapResult:
            drawn = self._memo.get(f"{method} shapes", flow_map, shapes)
            dots = None if errors is None else Dots.of(errors, projection)
            return MapResult(comparison.index(flow_map), drawn, errors, dots)

        return self._memo.get(f"{method} result", (flow_map, errors), result)


def _ends(flow: Floats) -> Floats:
    """Return the least and the most of the flows above 0, if there are any."""
    flow = flow[flow > 0]
    return np.array([flow.min(), flow.max()]) if len(flow) else flow


def round_range(*values: np.ndarray) -> tuple[float, float]:
    """Return a range that holds these positive values, and seldom changes when ε does."""
    scale = FlowScale.spanning(*values)
    unit = 10 ** np.floor(np.log10(scale.high))
    return scale.low, float(np.ceil(scale.high / unit) * unit)
