"""The filter as the user sets it. It lives as long as the page, whichever tab is open."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import param

from trajflow_app.web.state.option_labels import LABELS, in_app_terms
from trajflow_app.web.state.session import Session
from trajflow_app.web.state.url import PageUrl
from trajflow_core.ask import Filter, Period, Where
from trajflow_core.ask.clock import has_times
from trajflow_core.ask.coverage import why_empty
from trajflow_core.ask.selection import Selection
from trajflow_core.ask.zone import LOCAL, zone_name
from trajflow_core.errors import InputError
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.progress import Progress

PERIOD = ("between", "days", "dates", "timezone")
SEPARATOR = "\x1f"  # Between values in the link: no spreadsheet has it in a cell.
LARGEST_MIN_TRIPS = 2**31


class FilterChoices(param.Parameterized):
    between = param.String("", label="Time of day")
    days = param.String("", label="Days")
    dates = param.String("", label=LABELS["date_order"])
    timezone = param.String("", label="Time zone", doc="If blank, that of the trips' place.")
    per_day = param.Boolean(False, label="Flows per day")
    column = param.String("", label="Column")
    values = param.String("", doc="The column's chosen values, joined by SEPARATOR.")
    min_trips = param.Integer(1, bounds=(1, LARGEST_MIN_TRIPS), label=LABELS["min_trips"])
    problem = param.String("", doc="Why these choices make no filter; the last good one stays.")
    given = param.Parameter((), doc="The command line's conditions, until the user clears them.")
    applied = param.Event(doc="The maps have gone back to these choices.")

    zone = param.String("", doc="The name of the clock in use; empty if the trips have no times.")
    day_count = param.Integer(1, doc="The days that the flows on screen are divided by.")
    why_empty = param.String("", doc="Why the maps on screen have no line, if they have none.")

    def __init__(self, session: Session, url: PageUrl) -> None:
        """Start from the session's selection, whose fewest trips no browser can lower."""
        selection = session.selection
        period = {name: getattr(selection.keep.period, name) or "" for name in PERIOD}
        given = {"given": selection.keep.where, "per_day": selection.keep.per_day}
        super().__init__(**period, **given, min_trips=selection.min_trips)
        self.floor = selection.min_trips
        self.param.min_trips.bounds = self.floor, LARGEST_MIN_TRIPS
        self._session = session
        names = [*PERIOD, "column", "values", "per_day", "min_trips"]
        url.track(self, names)
        # A link's filter waits for the first maps: if it did not fit the data, none would come.
        zone = selection.keep.period.timezone or LOCAL
        self.selection = _in_zone(replace(selection, min_trips=self.min_trips), zone)
        """The last good choices."""
        session.selection = self._for_maps
        self._described: object = None
        self.param.watch(self.apply, [*names, "given"])
        session.param.watch(self._follow_dataset, "dataset")
        session.param.watch(self._describe, "results")

    def zoned(self, selection: Selection) -> Selection:
        """Return the maps' selection with the page's zone, which a question may need."""
        zone = selection.keep.period.timezone or self.selection.keep.period.timezone
        return _in_zone(selection, zone)

    @property
    def _for_maps(self) -> Selection:
        """With no zone where it changes nothing, so that the maps are not measured again."""
        keep = self.selection.keep
        return self.selection if keep.period or keep.per_day else _in_zone(self.selection, None)

    def clear(self) -> None:
        """Let all traffic through. The time zone and the fewest trips are no filters, and stay."""
        self.param.update(between="", days="", dates="", values="", per_day=False, given=())
        self.apply()

    def apply(self, *_: object) -> None:
        texts = {name: getattr(self, name).strip() or None for name in PERIOD}
        try:
            period = Period(**texts | {"timezone": texts["timezone"] or LOCAL})
        except InputError as error:
            self.problem = str(error)
            period = self.selection.keep.period
        else:
            self.problem = ""
        where = self.given
        if self.column and self.values:
            where += (Where(self.column, tuple(self.values.split(SEPARATOR))),)
        self.selection = Selection(
            Filter(period=period, where=where, per_day=self.per_day),
            max(self.min_trips, self.floor),
        )
        if (self._session.selection, self._session.flow_range) != (self._for_maps, None):
            self._session.param.update(selection=self._for_maps, flow_range=None)
        self._describe()
        self.param.trigger("applied")

    def show_hour(self, hour: int, flow_range: tuple[float, float]) -> None:
        """Show one hour in place of the chosen time of day, until the next `apply`."""
        self._session.param.update(selection=self.selection.at_hour(hour), flow_range=flow_range)

    def _describe(self, *_: object) -> None:
        """Find the zone, the days and any reason for an empty map, unless nothing has changed."""
        if (results := self._session.results) is None:
            return
        selection = self.zoned(results.request.selection)
        empty = not results.maps["aligned"].flow_map.flow.any()
        if (key := (self._session.dataset, selection, empty)) != self._described:
            self._described = key
            work = partial(_facts, results.comparison.whole, selection, empty)
            self._session.jobs.start("filter", work, self.param.update)

    def _follow_dataset(self, event: param.parameterized.Event) -> None:
        if event.old is not None:
            self.clear()
            return
        self.apply()
        if self.problem:
            self._session.jobs.error = f"The link's filter is not used. {self.problem}"


def _in_zone(selection: Selection, timezone: str | None) -> Selection:
    period = replace(selection.keep.period, timezone=timezone)
    return replace(selection, keep=replace(selection.keep, period=period))


def _facts(whole: FlowMap, selection: Selection, empty: bool, _: Progress) -> dict[str, object]:
    keep, timed = selection.keep, has_times(whole.walks.start_time)
    return {
        "zone": zone_name(keep.period.timezone, whole) if timed else "",
        "day_count": keep.days(whole),
        "why_empty": in_app_terms(why_empty(whole, keep, selection.min_trips)) if empty else "",
    }
