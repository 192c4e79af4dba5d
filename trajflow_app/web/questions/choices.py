"""The filter as the user sets it. It lives as long as the page, whichever tab is open."""

from __future__ import annotations

from dataclasses import replace

import param

from trajflow_app.web.questions.lens import FilterLens
from trajflow_app.web.state.link import Link
from trajflow_app.web.state.session import Session
from trajflow_core.ask import Filter, Period, Where
from trajflow_core.errors import InputError

PERIOD = ("between", "days", "dates", "timezone")
SEPARATOR = "\x1f"  # Between values in the link: no spreadsheet has it in a cell.
LARGEST_MIN_TRIPS = 2**31


class FilterChoices(param.Parameterized):
    between = param.String("", label="Time of day")
    days = param.String("", label="Days")
    dates = param.String("", label="Dates")
    timezone = param.String("", label="Time zone")
    column = param.String("", label="Column")
    values = param.String("", doc="The column's chosen values, joined by SEPARATOR.")
    min_trips = param.Integer(1, bounds=(1, LARGEST_MIN_TRIPS), label="Fewest travellers to show")
    problem = param.String("", doc="Why these choices make no filter; the last good one stays.")
    given = param.Parameter((), doc="The command line's conditions, until the user clears them.")
    applied = param.Event(doc="The maps have gone back to these choices.")

    def __init__(self, session: Session, link: Link) -> None:
        """Start from the session's lens, whose fewest trips no browser can lower."""
        lens = FilterLens() if session.lens is None else session.lens
        period = {name: getattr(lens.keep.period, name) or "" for name in PERIOD}
        super().__init__(**period, min_trips=lens.min_trips, given=lens.keep.where)
        self.floor = lens.min_trips
        self.param.min_trips.bounds = self.floor, LARGEST_MIN_TRIPS
        self._session = session
        names = [*PERIOD, "column", "values", "min_trips"]
        link.track(self, names)
        # A link's filter waits for the first maps: if it did not fit the data, none would come.
        self.lens = replace(lens, min_trips=self.min_trips)
        """The last good choices."""
        session.lens = self.lens or None
        self.param.watch(self.apply, [*names, "given"])
        session.param.watch(self._follow_study, "study")

    def clear(self) -> None:
        """Let all traffic through. The time zone and the fewest trips are no filters, and stay."""
        self.param.update(between="", days="", dates="", values="", given=())
        self.apply()

    def apply(self, *_: object) -> None:
        try:
            period = Period(**{name: getattr(self, name).strip() or None for name in PERIOD})
        except InputError as error:
            self.problem = str(error)
            period = self.lens.keep.period
        else:
            self.problem = ""
        where = self.given
        if self.column and self.values:
            where += (Where(self.column, tuple(self.values.split(SEPARATOR))),)
        self.lens = FilterLens(Filter(period=period, where=where), max(self.min_trips, self.floor))
        if self._session.lens != (self.lens or None):
            self._session.lens = self.lens or None
        self.param.trigger("applied")

    def show_hour(self, hour: int, flow_range: tuple[float, float]) -> None:
        """Show one hour in place of the chosen time of day, until the next `apply`."""
        self._session.lens = replace(self.lens.at_hour(hour), flow_range=flow_range)

    def _follow_study(self, event: param.parameterized.Event) -> None:
        if event.old is not None:
            self.clear()
            return
        self.apply()
        if self.problem:
            self._session.jobs.error = f"The link's filter is not used. {self.problem}"
