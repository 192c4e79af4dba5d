"""One tab's uploads, the user's word on how to read and match them, and what came of it."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import param

from trajflow_app.web.state.jobs import Jobs
from trajflow_app.web.state.option_labels import LABELS, NO_COLUMN, VALUE_LABELS
from trajflow_app.web.tabs.data.inbox import Inbox
from trajflow_app.web.tabs.data.reading import (
    make_project,
    read_uploaded_roads,
    read_uploaded_trips,
    rematch,
)
from trajflow_core.errors import InputError
from trajflow_core.match import MatchSettings
from trajflow_core.match.settings import WIDEST_SEARCH
from trajflow_core.project import Project
from trajflow_core.project.model import has_all_routes, saved_matching
from trajflow_core.read import ReadOptions
from trajflow_core.read.options import LONGEST_INTERVAL

COLUMN_ROLES = ("trip", "vehicle", "time", "weight", "x", "y", "geometry")
AUTOMATIC = "(automatic)"
DATE_ORDERS = {AUTOMATIC: AUTOMATIC, **{VALUE_LABELS[key]: key for key in ("dmy", "mdy", "ymd")}}
ENCODINGS = {
    AUTOMATIC: AUTOMATIC,
    "UTF-8": "utf-8",
    "Western European": "cp1252",
    "Central European": "cp1250",
    "Cyrillic": "cp1251",
    "Greek": "cp1253",
    "Turkish": "cp1254",
    "Japanese": "cp932",
    "Chinese, simplified": "gb18030",
    "Chinese, traditional": "cp950",
    "Korean": "cp949",
}
GAPS = {AUTOMATIC: AUTOMATIC, **{f"{minutes} min": 60 * minutes for minutes in (1, 2, 5, 15, 60)}}


def _column(role: str) -> param.Selector:
    return param.Selector(objects=[AUTOMATIC, NO_COLUMN], label=LABELS[role])


class ReadChoices(param.Parameterized):
    trip, vehicle, time, weight, x, y, geometry = map(_column, COLUMN_ROLES)
    crs = param.String("", label="CRS of the trips")
    layer = param.String("", label=LABELS["layer"])
    encoding: Any = param.Selector(objects=ENCODINGS, label=LABELS["encoding"])
    date_order: Any = param.Selector(objects=DATE_ORDERS, label=LABELS["date_order"])
    interval = param.Number(None, bounds=(0, LONGEST_INTERVAL), label=LABELS["interval"])
    service_day = param.String("", label=LABELS["service_day"])
    max_gap: Any = param.Selector(objects=GAPS, label="Longest gap")
    max_speed = param.Number(ReadOptions.max_speed, bounds=(1, None), label=LABELS["max_speed"])
    swap_axes = param.Boolean(False, label=LABELS["swap_axes"])
    clean = param.Boolean(True, label="Clean and cut")
    skip_damaged = param.Boolean(False, label=LABELS["skip_damaged"])
    polyline_digits: Any = param.Selector(
        objects=[AUTOMATIC, 5, 6], label=LABELS["polyline_digits"]
    )

    def options(self) -> ReadOptions:
        values: dict[str, Any] = {
            name: "" if value == NO_COLUMN else value
            for name, value in self.param.values().items()
            if name != "name" and value not in (AUTOMATIC, "")
        }
        values["crs"] = self.crs.replace(" ", "") or None
        values["interval"] = self.interval or None
        return ReadOptions(**values)

    def reset(self) -> None:
        self.param.update({n: self.param[n].default for n in self.param if n != "name"})

    def offer(self, columns: list[str]) -> None:
        for role in COLUMN_ROLES:
            choices = [AUTOMATIC, NO_COLUMN, *columns, getattr(self, role)]
            self.param[role].objects = list(dict.fromkeys(choices))


class Uploads(param.Parameterized):
    trip_files = param.Parameter(None, doc="The Inbox of the trips, or None.")
    road_files = param.Parameter(None, doc="The Inbox of the roads, or None.")
    trips = param.Parameter(None, doc="The TripsRead of those files; None while they are read.")
    roads = param.Parameter(None, doc="The RoadsRead, likewise.")
    roads_crs = param.String("", label="CRS of the roads")
    on_screen = param.Parameter(None, doc="The Dataset on the maps, or None.")

    def __init__(self, jobs: Jobs, show: Callable[[Project, str], None]) -> None:
        """`show` gets the finished project and its title."""
        super().__init__()
        self._jobs, self._show = jobs, show
        self.reading, self.matching = ReadChoices(), MatchChoices()
        self.reading.param.watch(self._read_trips, list(self.reading.param))
        self.param.watch(self._read_roads, "roads_crs")
        self.param.watch(self._adopt_matching, "on_screen")

    @property
    def matches_again(self) -> bool:
        """With no trips of the user's own waiting, those on the maps can be matched anew."""
        project = self.on_screen and self.on_screen.project
        if self.trip_files is not None:
            return False
        has_roads = project and (project.roads is not None or self.road_files is not None)
        return bool(has_roads and has_all_routes(project))

    @property
    def ready(self) -> bool:
        roads_ready = self.road_files is None or (self.roads and not self.roads.problem)
        trips_ready = self.matches_again or (self.trips and not self.trips.problem)
        return bool(trips_ready and roads_ready)

    def receive_trips(self, files: Inbox | None) -> None:
        """What was said of the last files is not assumed of these."""
        _discard(self.trip_files)
        self.param.update(trip_files=None, trips=None)
        self.reading.reset()
        self.trip_files = files
        self._read_trips()

    def receive_roads(self, files: Inbox | None) -> None:
        _discard(self.road_files)
        self.param.update(road_files=None, roads=None, roads_crs="")
        self.road_files = files
        self._read_roads()

    def make_maps(self) -> None:
        if not self.ready:
            return
        matching = self.matching.settings()
        if self.matches_again:
            title = self.on_screen.title
            work = partial(rematch, self.on_screen.project, self.roads, matching)
        else:
            title, work = (
                self.trip_files.title,
                partial(make_project, self.trips, self.roads, matching),
            )
        self._jobs.error = ""
        self._jobs.start("prepare", work, lambda project: self._show(project, title))

    def close(self) -> None:
        _discard(self.trip_files)
        _discard(self.road_files)

    def _adopt_matching(self, *_: object) -> None:
        if self.on_screen is not None and self.on_screen.matched:
            with suppress(InputError, TypeError):  # A project file may hold any settings.
                self.matching.adopt(saved_matching(self.on_screen.project))
        if self.trips is not None and self.trips.saved is self.on_screen.project:
            self.receive_trips(None)  # It is open now, and can be matched again.

    def _read_trips(self, *_: object) -> None:
        self._stop("read trips")
        self.trips = None
        if self.trip_files is not None:
            work = partial(read_uploaded_trips, self.trip_files.entries, self.reading.options())
            self._jobs.start("read trips", work, partial(setattr, self, "trips"))

    def _read_roads(self, *_: object) -> None:
        self._stop("read roads")
        self.roads = None
        if self.road_files is not None:
            crs = self.roads_crs.replace(" ", "") or None
            work = partial(read_uploaded_roads, self.road_files.entries, self.road_files.size, crs)
            self._jobs.start("read roads", work, partial(setattr, self, "roads"))

    def _stop(self, lane: str) -> None:
        self._jobs.cancel(lane)
        self._jobs.cancel("prepare")


def _discard(files: Inbox | None) -> None:
    if files is not None:
        files.close()


OFF = "Off"
DISTANCES = {OFF: OFF, **{f"{metres} m": float(metres) for metres in (50, 100, 200, 500)}}
RATIOS = {OFF: OFF, **{f"{ratio:g} times": ratio for ratio in (1.1, 1.25, 1.5, 2.0)}}


class MatchChoices(param.Parameterized):
    profile: Any = param.Selector(
        objects={"Car": "car", "Bus": "bus", "Bicycle": "bicycle", "Foot": "foot"},
        label=LABELS["profile"],
    )
    keep_off_network = param.Boolean(False, label=LABELS["keep_off_network"])
    search_radius = param.Number(
        MatchSettings.search_radius, bounds=(1, WIDEST_SEARCH), label=LABELS["search_radius"]
    )
    max_silence = param.Number(
        MatchSettings.max_silence,
        bounds=(1, None),
        label=LABELS["max_silence"],
        doc="Across a longer one, a route goes on only if one way is plausible.",
    )
    max_distance: Any = param.Selector(objects=DISTANCES, label=LABELS["max_distance"])
    max_length_ratio: Any = param.Selector(
        objects=RATIOS,
        label=LABELS["max_length_ratio"],
        doc="These two are the paper's test, which drops whole trips. Either turns both on.",
    )

    def settings(self) -> MatchSettings:
        chosen = self.param.values().items()
        return MatchSettings(**{k: v for k, v in chosen if k != "name" and v != OFF})

    def adopt(self, settings: MatchSettings) -> None:
        """Show the settings that some trips were matched with."""
        for name in set(self.param) - {"name"}:
            value, control = getattr(settings, name), self.param[name]
            if isinstance(control, param.Selector) and value not in (None, *control.objects):
                control.objects = {**control.names, f"{value:g}": value}
            elif isinstance(control, param.Number):
                value = max(value, control.bounds[0])
            setattr(self, name, value or control.default)
