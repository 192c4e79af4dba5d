"""The filter as the user sets it. It lives as long as the page, whichever tab is open."""

from __future__ import annotations

from dataclasses import replace

import param

from trajflow_app.web.state.labels import LABELS
from trajflow_app.web.state.session import Session
from trajflow_app.web.state.url import PageUrl
from trajflow_core.ask import Filter, Period, Where
from trajflow_core.compare import Selection
from trajflow_core.errors import InputError

PERIOD = ("between", "days", "dates", "timezone")
SEPARATOR = "\x1f"  # Between values in the link: no spreadsheet has it in a cell.
LARGEST_MIN_TRIPS = 2**31


class FilterChoices(param.Parameterized):
    between = param.String("", label="Time of day")
    days = param.String("", label="Days")
    dates = param.String("", label=LABELS["date_order"])
    timezone = param.String("", label="Time zone")
    column = param.String("", label="Column")
    values = param.String("", doc="The column's chosen values, joined by SEPARATOR.")
    min_trips = param.Integer(1, bounds=(1, LARGEST_MIN_TRIPS), label=LABELS["min_trips"])
    problem = param.String("", doc="Why these choices make no filter; the last good one stays.")
    given = param.Parameter((), doc="The command line's conditions, until the user clears them.")
    applied = param.Event(doc="The maps have gone back to these choices.")

    def __init__(self, session: Session, url: PageUrl) -> None:
        """Start from the session's selection, whose fewest trips no browser can lower."""
        selection = session.selection
        period = {name: getattr(selection.keep.period, name) or "" for name in PERIOD}
        super().__init__(**period, min_trips=selection.min_trips, given=selection.keep.where)
        self.floor = selection.min_trips
        self.param.min_trips.bounds = self.floor, LARGEST_MIN_TRIPS
        self._session = session
        names = [*PERIOD, "column", "values", "min_trips"]
        url.track(self, names)
        # A link's filter waits for the first maps: if it did not fit the data, none would come.
        self.selection = replace(selection, min_trips=self.min_trips)
        """The last good choices."""
        session.selection = self.selection
        self.param.watch(self.apply, [*names, "given"])
        session.param.watch(self._follow_dataset, "dataset")

    def clear(self) -> None:
        """Let all traffic through. The time zone and the fewest trips are no filters, and stay."""
        self.param.update(between="", days="", dates="", values="", given=())
        self.apply()

    def apply(self, *_: object) -> None:
        try:
            period = Period(**{name: getattr(self, name).strip() or None for name in PERIOD})
        except InputError as error:
            self.problem = str(error)
            period = self.selection.keep.period
        else:
            self.problem = ""
        where = self.given
        if self.column and self.values:
            where += (Where(self.column, tuple(self.values.split(SEPARATOR))),)
        self.selection = Selection(
            Filter(period=period, where=where), max(self.min_trips, self.floor)
        )
        if (self._session.selection, self._session.flow_range) != (self.selection, None):
            self._session.param.update(selection=self.selection, flow_range=None)
        self.param.trigger("applied")

    def show_hour(self, hour: int, flow_range: tuple[float, float]) -> None:
        """Show one hour in place of the chosen time of day, until the next `apply`."""
        self._session.param.update(selection=self.selection.at_hour(hour), flow_range=flow_range)

    def _follow_dataset(self, event: param.parameterized.Event) -> None:
        if event.old is not None:
            self.clear()
            return
        self.apply()
        if self.problem:
            self._session.jobs.error = f"The link's filter is not used. {self.problem}"
