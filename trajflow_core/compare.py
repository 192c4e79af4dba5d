"""Filter, hide what is rare, make the three maps and measure them.

The library, the command line and the app all go through `Comparison`, so a filter and a fewest
number of trips hold alike for everything that is drawn, measured or written.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, TypeVar

from trajflow_core import notebook
from trajflow_core.align.settings import AlignSettings
from trajflow_core.aligner import Aligner, Alignment
from trajflow_core.ask.filters import Filter, account_for, filter_trips
from trajflow_core.ask.selection import Selection
from trajflow_core.ask.travellers import (
    check_min_trips,
    hide_rare,
    note_hidden,
    trips_on,
)
from trajflow_core.errors import InputError
from trajflow_core.measure.map_index import MapIndex
from trajflow_core.measure.raster import Raster, rasterise
from trajflow_core.measure.route_index import RouteIndex, Spread
from trajflow_core.measure.settings import CELL_SIZE, METHODS, SPACING
from trajflow_core.measure.transects import TransectErrors, transect_errors
from trajflow_core.memo import Memo
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.network import Network, Sections
from trajflow_core.model.trips import Trips, traveller_noun
from trajflow_core.pipeline import align_project
from trajflow_core.progress import SILENT, Progress
from trajflow_core.project.model import (
    Project,
    has_all_routes,
    saved_cell_size,
    saved_settings,
    stored_map,
)
from trajflow_core.report import Report
from trajflow_core.style import FlowScale

if TYPE_CHECKING:
    import holoviews as hv

T = TypeVar("T")


@dataclass(frozen=True)
class CompareSettings:
    """The arguments of `compare_maps` that decide its result."""

    aligning: AlignSettings = field(default_factory=AlignSettings)
    cell_size: float = CELL_SIZE
    spacing: float = SPACING
    width: float | None = None
    selection: Selection = field(default_factory=Selection)
    sections: Sections = "exact"
    corridor: float = 0.0
    """Metres. Roads this close together are counted as one, as a map from afar shows them."""


def compare_maps(
    project: Project,
    settings: AlignSettings | None = None,
    *,
    keep: Filter | None = None,
    min_trips: int = 1,
    cell_size: float | None = None,
    spacing: float = SPACING,
    width: float | None = None,
    sections: Sections = "exact",
    report: Report | None = None,
    progress: Progress = SILENT,
) -> Comparison:
    """Compare the unblended, raster and aligned maps of a project, as the app does.

    Each map, and its errors, is computed when it is first asked for.

    Args:
        project: From `prepare` or `load_project`.
        settings: Of the alignment. None takes the project's own.
        keep: Count only the traffic that this filter lets through.
        min_trips: Hide whatever fewer distinct trips, or vehicles where known, share.
        cell_size: Of the raster, in metres. None takes the project's own, or 2.
        spacing: Metres between transects.
        width: Metres from end to end of a transect. None counts just the road under it.
        sections: Where the lines that are judged are cut; see `FlowMap.lines`.
        report: Is told what is filtered out and hidden.
        progress: To follow the work or cancel it.

    Returns:
        The three maps and their errors.

    Raises:
        InputError: The filter names a column or value that no trip has, or a size is out of range.

    Examples:
        >>> import trajflow_core as tf
        >>> from trajflow_core.synthetic import helsinki_roads, simulate_trips
        >>> trips = simulate_trips(helsinki_roads(), count=200, seed=1).trips
        >>> maps = tf.compare_maps(tf.prepare(trips))
        >>> maps.errors("aligned").mean_error < maps.errors("unblended").mean_error
        True
    """
    chosen = CompareSettings(
        settings or saved_settings(project),
        saved_cell_size(project) if cell_size is None else cell_size,
        spacing,
        width,
        Selection(keep or Filter(), check_min_trips(min_trips)),
        sections,
    )
    return Comparison(project, chosen, Report() if report is None else report, progress)


class Comparison:
    """The three maps of one project, and their errors. `compare_maps` makes it.

    A method is "unblended", "raster" or "aligned".
    """

    def __init__(
        self,
        project: Project,
        settings: CompareSettings,
        report: Report | None = None,
        progress: Progress = SILENT,
        memo: Memo | None = None,
    ) -> None:
        """@private Comparisons of one project can share their results through a `memo`."""
        self._project, self._settings, self._progress = project, settings, progress
        self._memo, self._report = memo or Memo(len(METHODS)), report or Report()
        self._made: dict[str, Network | Raster] = {}
        self._judged: dict[str, TransectErrors] = {}
        self._complete, self._filtered_out = has_all_routes(project), 0
        self._accounted = report is not None
        if self._accounted:
            self._note_selection()

    @property
    def methods(self) -> tuple[str, ...]:
        """The maps that can be made. A result from a cluster has only its aligned map."""
        return METHODS if self._complete else ("aligned",)

    def flow_map(self, method: str = "aligned") -> Network | Raster:
        """Return one map, filtered and with its rare lines or cells hidden.

        Raises:
            InputError: The method is unknown, or needs routes that the project has not kept.
        """
        if method not in METHODS:
            raise InputError(f"There is no {method!r} map. Choose from {', '.join(METHODS)}.")
        if method not in self._made:
            self._made[method] = self._raster() if method == "raster" else self._lines(method)
            self._note_map()
        return self._made[method]

    def errors(self, method: str = "aligned") -> TransectErrors | None:
        """Return one map's errors, or None if the project has kept only a sample of its routes.

        They are against the project's true map if it has one, and else against its trips.
        """
        if not self._complete:
            self._report.note("There are no transect errors, as only a sample of routes was kept.")
            return None
        if method not in self._judged:
            self._judged[method] = self.judge(self.flow_map(method))
            if doubt := self._judged[method].doubt:
                self._report.note(doubt)
        return self._judged[method]

    def title(self, method: str) -> str:
        """Return a heading for one map, such as "Aligned, ε = 4 m"."""
        if method == "aligned" and self.epsilon is not None:
            return f"Aligned, ε = {self.epsilon:g} m"
        return method.capitalize()

    def plot(self, *, tiles: bool = True, width: int = 420, height: int = 420) -> hv.Layout:
        """Return the maps side by side for a notebook, with one view and one colour scale.

        Args:
            tiles: Draw them over OpenStreetMap, which needs the internet.
            width: Of each map, in pixels.
            height: The same.
        """
        maps = {method: self.flow_map(method) for method in self.methods}
        scale = FlowScale.spanning(*(each.flow for each in maps.values()))
        look = notebook.PlotOptions(scale, tiles, width, height)
        return notebook.side_by_side(
            {self.title(method): each.draw(look) for method, each in maps.items()}
        )

    @property
    def epsilon(self) -> float | None:
        """The ε of the aligned map in metres, also where it was chosen from the trips."""
        if stored_map(self._project, self._settings.aligning) is not None:
            return self._project.report.epsilon
        return self.alignment.epsilon

    @property
    def is_raw(self) -> bool:
        """@private Whether the routes are raw trips, which meet at no junction until aligned."""
        return self._complete and self._aligner.sample.scatter.is_raw

    @property
    def made(self) -> dict[str, tuple[Network | Raster, TransectErrors | None]]:
        """@private The maps that have been asked for, each with its errors if those have too."""
        return {method: (made, self._judged.get(method)) for method, made in self._made.items()}

    @cached_property
    def alignment(self) -> Alignment:
        """@private The aligned map with its steps and ε. The project must hold all its routes."""
        settings = self._settings.aligning
        work = partial(self._aligner.align, settings, self._report, self._progress)
        return self._timed("align", "alignment", settings, work)

    @cached_property
    def whole(self) -> FlowMap:
        """@private The aligned map of all trips. Hide its rare lines before showing it."""
        if stored_map(self._project, self._settings.aligning) is None:
            return self.alignment.flow_map
        return align_project(self._project, report=self._report)

    @cached_property
    def filtered(self) -> FlowMap:
        """@private The aligned map with the filter applied and nothing yet hidden."""
        filtered = self._filter(self.whole)
        if self._accounted and self._settings.selection.keep:
            self._report.trips_used = int((trips_on(filtered) > 0).sum())
        return filtered

    @cached_property
    def unblended(self) -> FlowMap:
        """@private The unblended map of all trips."""
        if self._complete:
            self._progress.update("Adding up identical segments", 0.0)
            work = partial(self._aligner.align, AlignSettings(epsilon=0))
            return self._timed("align", "unblended", None, work).flow_map
        if self._settings.aligning.epsilon != 0:
            raise InputError(
                "The unblended and raster maps need every route, and this project keeps only a "
                "sample. Choose the aligned map, or build from the trips' own files."
            )
        return self.whole

    @cached_property
    def routes(self) -> Trips:
        """@private The parts of the project's routes that pass the filter."""
        return self._parts_of(self._project.routes)

    @cached_property
    def trips(self) -> Trips:
        """@private The parts of the project's recorded trips that pass the filter."""
        return self._parts_of(self._project.trips)

    @cached_property
    def route_index(self) -> RouteIndex:
        """@private The index that counts `routes` across transects."""
        spread = self._memo.get("spread", None, lambda: Spread.of(self._aligner.sample))
        return self._memo.get("route index", self.routes, lambda: RouteIndex(self.routes, spread))

    def without_rare(self, flow_map: FlowMap, noun: str = "lines") -> Network:
        """@private Hide the rare lines of a map, and count them in the report."""
        fewest = self._settings.selection.min_trips
        if fewest == 1:
            return flow_map
        if self._accounted:
            note_hidden(flow_map, fewest, self._report, noun)
        return self._memo.get(noun, (flow_map, fewest), lambda: hide_rare(flow_map, fewest))

    def index(self, flow_map: Network | Raster) -> MapIndex:
        """@private Return the index that reads flows off a map."""
        sections = self._settings.sections
        work = partial(MapIndex, flow_map, sections=sections)
        return self._memo.get(f"index of {self._kind(flow_map)}", (flow_map, sections), work)

    def judge(self, flow_map: Network | Raster) -> TransectErrors:
        """@private Measure any map of this project against the same reference as the others."""
        settings, fewest = self._settings, self._settings.selection.min_trips

        def measure() -> TransectErrors:
            self._progress.update("Measuring errors", 0.0)
            index, width, corridor = self.index(flow_map), settings.width, settings.corridor
            errors = partial(transect_errors, index, spacing=settings.spacing, width=width)
            # A true map knows single roads, and not the corridors that they make up.
            if not corridor and (truth := self._truth) is not None:
                return errors(truth=truth)
            counted = errors(routes=self.route_index, corridor=corridor)
            assert counted.passages is not None
            return counted.select(counted.passages >= fewest) if fewest > 1 else counted

        sizes = settings.spacing, settings.width, settings.corridor
        key = flow_map, settings.selection, sizes, settings.sections
        return self._timed("measure", f"errors of {self._kind(flow_map)}", key, measure)

    @property
    def _aligner(self) -> Aligner:
        project = self._project
        return self._memo.get(
            "aligner", None, lambda: Aligner(project.routes, project.matched_roads)
        )

    def _kind(self, flow_map: Network | Raster) -> str:
        """Results are kept by kind, so that many values of ε do not push the other maps out."""
        return next((method for method, made in self._made.items() if made is flow_map), "step")

    def _lines(self, method: str) -> Network:
        if method == "aligned":
            return self.without_rare(self.filtered)
        return self.without_rare(self._filter(self.unblended), "unblended lines")

    def _raster(self) -> Raster:
        size, selection = self._settings.cell_size, self._settings.selection

        def make() -> Raster:
            routes = self.routes if self._complete else self._filter(self.unblended).routes()
            fewest, report = selection.min_trips, self._report
            return rasterise(routes, size, min_trips=fewest, report=report, progress=self._progress)

        return self._timed("align", "raster", (size, selection), make)

    @cached_property
    def _truth(self) -> MapIndex | None:
        truth, selection = self._project.truth, self._settings.selection
        if isinstance(truth, FlowMap):
            return self._memo.get("truth", selection, lambda: MapIndex(selection.shown(truth)))
        if truth is None or selection:  # With no walks, it can be neither filtered nor hidden.
            return None
        return self._memo.get("truth", selection, lambda: MapIndex(truth))

    def _filter(self, flow_map: FlowMap) -> FlowMap:
        selection = self._settings.selection
        key = flow_map, selection.keep
        return self._memo.get("filtered", key, lambda: selection.filtered(flow_map))

    def _parts_of(self, trips: Trips) -> Trips:
        keep = self._settings.selection.keep
        return self._memo.get("parts", (trips, keep), lambda: filter_trips(trips, keep))

    def _timed(self, phase: str, kind: str, key: Hashable, work: Callable[[], T]) -> T:
        with self._report.timing(phase):
            return self._memo.get(kind, key, work)

    def _note_selection(self) -> None:
        selection = self._settings.selection
        source = self._project.routes if self._complete else self.whole
        self._filtered_out = account_for(selection.keep, source, self._report)
        if selection.min_trips > 1:
            who = traveller_noun(source.table)
            self._report.note(f"Whatever fewer than {selection.min_trips} {who} share is hidden.")

    def _note_map(self) -> None:
        """The report describes the aligned map if that is made, and else the first map."""
        report = self._report
        report.travel = self._made.get("aligned", next(iter(self._made.values()))).travel
        if "aligned" not in self._made:
            trips = len(self._project.routes) if self._complete else len(self.whole.table)
            report.trips_used = trips - self._filtered_out
            report.epsilon = 0.0 if "unblended" in self._made or not self._complete else None
