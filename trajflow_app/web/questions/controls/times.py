"""The controls of When: the period, and playing through the day."""

from functools import partial
from typing import Any
from zoneinfo import available_timezones

import panel as pn
import panel_material_ui as pmui

from trajflow_app.web.questions.controls.form import FIELD, SEGMENTS, Form, lacking
from trajflow_app.web.views.widgets import INSET, button, column, control, note, sections
from trajflow_core.ask.filters import clock_in_words
from trajflow_core.ask.period import WEEKDAYS, parse_days
from trajflow_core.errors import InputError

_DAYS = [day[:3] for day in WEEKDAYS]


def when(form: Form) -> list[Any]:
    if not form.facts.dates:
        return [lacking("These trips have no times, so they cannot be told apart by time.")]
    days = pmui.CheckButtonGroup(options={day.capitalize(): day for day in _DAYS}, **SEGMENTS)
    return [
        control(form.filters.param.between, placeholder="07:00-09:00"),
        form.tie(days, form.filters.param.days, _days_of, _days_in_words),
        _play(form),
        sections(("Dates and time zone", partial(_calendar, form))),
    ]


def _days_of(text: str) -> list[str]:
    try:
        return [_DAYS[day] for day in parse_days(text)] if text else []
    except InputError:
        return []


def _days_in_words(days: list[str]) -> str:
    days = sorted(days, key=_DAYS.index)
    unbroken = len(days) > 2 and _DAYS.index(days[-1]) - _DAYS.index(days[0]) < len(days)
    return f"{days[0]}-{days[-1]}" if unbroken else ",".join(days)


def _calendar(form: Form) -> pn.Column:
    dates = control(form.filters.param.dates, placeholder=form.facts.dates)
    span = note(f"The trips run from {form.facts.dates.replace('..', ' to ')}.")
    if form.facts.clock_time:
        return column(dates, span, note(clock_in_words(None, clock_time=True)))
    zones = pmui.AutocompleteInput(
        label="Time zone (UTC if blank)",
        options=sorted(available_timezones()),
        restrict=False,
        case_sensitive=False,
        search_strategy="includes",
        **FIELD,
    )
    return column(dates, span, form.tie(zones, form.filters.param.timezone, str, lambda z: z or ""))


def _play(form: Form) -> pn.Row:
    player = form.player
    fixed = {"sizing_mode": "fixed", "width": 84, "align": "center", "margin": (0, 0, 0, INSET)}
    play = button("Play", lambda: player.param.update(playing=not player.playing), **fixed)
    first, last = player.param.hour.bounds
    hour = pmui.IntSlider(
        start=first, end=last, label="Hour", **{**FIELD, "margin": (0, 22, 0, 18)}
    )

    def show() -> None:
        label, icon = ("Pause", "pause") if player.playing else ("Play", "play_arrow")
        play.param.update(label=label, icon=icon)
        hour.value = player.hour

    form.follow(player, ["hour", "playing"], show)
    hour.param.watch(lambda event: setattr(player, "hour", event.new), "value_throttled")
    return pn.Row(play, hour, sizing_mode="stretch_width", margin=(4, 0, 0, 0))
