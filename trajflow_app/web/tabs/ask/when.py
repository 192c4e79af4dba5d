"""When: a period to filter by, playing through the day, and a road's flow by hour."""

from functools import partial
from typing import Any
from zoneinfo import available_timezones

import panel as pn
import panel_material_ui as pmui

from trajflow_app.web.tabs.ask import markup
from trajflow_app.web.tabs.ask.answer import Answer, Download, ShownTraffic, road_pin
from trajflow_app.web.tabs.ask.choices import QuestionChoices
from trajflow_app.web.tabs.ask.hours import hour_picker
from trajflow_app.web.tabs.ask.question import FIELD, SEGMENTS, Form, Question, unavailable
from trajflow_app.web.widgets import INSET, button, column, control, note, sections, set_slider
from trajflow_core import ask
from trajflow_core.ask import wording
from trajflow_core.ask.period import WEEKDAYS, parse_days
from trajflow_core.ask.zone import NO_ZONE, clock_in_words
from trajflow_core.errors import InputError
from trajflow_core.report import Report
from trajflow_core.write import answers

_DAYS = [day[:3] for day in WEEKDAYS]


def controls(form: Form) -> list[Any]:
    if not form.summary.timed:
        return [unavailable("These trips have no times, so they cannot be told apart by time.")]
    days = pmui.CheckButtonGroup(options={day.capitalize(): day for day in _DAYS}, **SEGMENTS)
    return [
        hour_picker(form),
        control(form.filters.param.between, placeholder="07:00-09:00"),
        form.bind(days, form.filters.param.days, _days_of, _days_in_words),
        _play(form),
        control(form.filters.param.per_day),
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
    known = form.state.coverage.dates
    dates = control(
        form.filters.param.dates, placeholder=f"{known[0]}..{known[-1]}" if known else ""
    )
    if form.summary.clock_time:
        return column(dates, note(NO_ZONE))
    zones = pmui.AutocompleteInput(
        label="Time zone (local if blank)",
        options=sorted(available_timezones()),
        restrict=False,
        case_sensitive=False,
        search_strategy="includes",
        **FIELD,
    )
    return column(dates, form.bind(zones, form.filters.param.timezone, str, lambda z: z or ""))


def _play(form: Form) -> pn.Row:
    player = form.player
    fixed = {"sizing_mode": "fixed", "width": 84, "align": "center", "margin": (0, 0, 0, INSET)}

    def toggle() -> None:
        playing = not player.playing
        form.filters.between = ""  # The field would name another time than the maps show.
        player.playing = playing

    play = button("Play", toggle, **fixed)
    first, last = player.param.hour.bounds
    hour = pmui.IntSlider(start=first, end=last, **{**FIELD, "margin": (0, 22, 0, 18)})

    def show() -> None:
        label, icon = ("Pause", "pause") if player.playing else ("Play", "play_arrow")
        play.param.update(label=label, icon=icon)
        name = "Hour" if player.on_maps else "Hour by hour"
        set_slider(hour, player.hour, label=name, show_value=player.on_maps)

    form.follow(player, ["hour", "playing", "on_maps"], show)

    hour.param.watch(lambda event: setattr(player, "hour", event.new), "value_throttled")
    return pn.Row(play, hour, sizing_mode="stretch_width", margin=(4, 0, 0, 0))


def answer(traffic: ShownTraffic, choices: QuestionChoices) -> Answer:
    if traffic.whole.walks.start_time is None:
        return Answer()
    if not choices.road:
        return Answer("Tap a road for its flow in each hour.")
    from trajflow_core.plot import charts

    link, zone, report = traffic.link(choices.road), traffic.timezone, Report()
    all_day, per_day = traffic.all_day, traffic.selection.keep.per_day
    profile = ask.hourly_profile(
        all_day.filtered, link, timezone=zone, min_trips=traffic.min_trips, report=report
    )
    summary, title = wording.busiest_hour(profile), f"{wording.road(link, 'This road')} by hour"
    caption = f"{summary} {clock_in_words(zone, traffic.whole)}{markup.losses(report)}"
    chart = charts.profile_chart(profile, link, traffic.theme, markup.STRIP_SIZE, per_day)
    write = partial(answers.write_profile, profile, link, per_day)
    return Answer(
        "Tap another road for its hours.",
        pins=road_pin(traffic, link),
        below=markup.heading(title, caption) + markup.picture(chart, summary),
        downloads=(
            Download("Hours", "profile.csv", write),
            Download("Chart", "profile.png", write, all_day.titled(title)),
        ),
    )


QUESTION = Question("when", "When", controls, answer, taps="road", resets=("road",))
