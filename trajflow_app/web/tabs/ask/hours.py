"""The trips in each hour before any filter. Pressing an hour filters by it."""

from html import escape

import numpy as np

from trajflow_app.web.tabs.ask import markup
from trajflow_app.web.tabs.ask.clickable import Clickable
from trajflow_app.web.tabs.ask.question import Form
from trajflow_app.web.widgets import INSET
from trajflow_core.ask import Period
from trajflow_core.ask.clock import HOUR
from trajflow_core.ask.coverage import Coverage
from trajflow_core.ask.profile import HOURS
from trajflow_core.formatting import counted

TICK_HOURS = 4
LOWEST_BAR = 0.06  # Of the highest, so that an hour with any trip differs from one with none.


def hour_picker(form: Form) -> Clickable:
    state, filters = form.state, form.filters

    def press(_: str, between: str) -> None:
        filters.between = "" if between == state.period.between else between
        filters.apply()  # The player may be showing another hour than the field holds.

    def show() -> None:
        picker.html = _histogram(state.coverage, state.period) if state.coverage else ""

    picker = Clickable(press, sizing_mode="stretch_width", margin=(2, INSET, 2, INSET))
    form.follow(state, ["coverage", "period"], show)
    return picker


def _histogram(coverage: Coverage, period: Period) -> str:
    chosen = Period(between=period.between).holds((np.array(HOURS) + 0.5) * HOUR)
    bars = []
    for hour, trips in zip(HOURS, coverage.trips, strict=True):
        between = f"{hour:02}:00-{hour + 1:02}:00"
        words = f"{between}: {counted(trips, 'trip') if trips else 'none to show'}"
        height = max(trips / max(coverage.trips), LOWEST_BAR) if trips else 0
        bars.append(
            f'<button {markup.choice("between", between)} title="{words}" aria-label="{words}" '
            f'aria-pressed="{str(chosen[hour]).lower()}">'
            f'<i style="height:{height:.0%}"></i></button>'
        )
    ticks = "".join(f"<span>{hour:02}:00</span>" for hour in HOURS[::TICK_HOURS])
    about = f"Trips {escape(coverage.dates_in_words())}.<br>Press an hour to see only its traffic."
    return (
        f'<div class="hours" role="group" aria-label="Trips by hour">{"".join(bars)}</div>'
        f'<div class="ticks">{ticks}</div><p>{about}</p>'
    )
