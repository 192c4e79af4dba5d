"""How fast: speeds and delays in each direction, and the travel time between two tapped places."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import panel_material_ui as pmui

from trajflow_app.web.draw.viewport import Box, Viewport
from trajflow_app.web.map import captions
from trajflow_app.web.map.plots import SingleMap
from trajflow_app.web.map.probe import REACH
from trajflow_app.web.state.option_labels import in_app_terms
from trajflow_app.web.tabs.ask import drawing, markup
from trajflow_app.web.tabs.ask.answer import Answer, Download, ShownTraffic
from trajflow_app.web.tabs.ask.choices import QuestionChoices
from trajflow_app.web.tabs.ask.hours import hour_picker
from trajflow_app.web.tabs.ask.question import FIELD, Form, Question, pair
from trajflow_app.web.tabs.ask.speed_lines import SpeedLines, draw_speeds
from trajflow_app.web.widgets import button
from trajflow_core import ask
from trajflow_core.ask import wording
from trajflow_core.ask.speed import QUIET
from trajflow_core.errors import InputError
from trajflow_core.formatting import format_change
from trajflow_core.geometry.compass import compass_point
from trajflow_core.plot.bands import Side
from trajflow_core.report import Report
from trajflow_core.write import answers

TITLE = "How fast"
TAP_SIZE = 13  # Pixels, of the letters on the two places.


def controls(form: Form) -> list[Any]:
    choices = form.choices

    def swap() -> None:
        choices.param.update(origin=choices.destination, destination=choices.origin)

    def forget() -> None:
        choices.param.update(origin="", destination="")

    places = pair(button("Swap A and B", swap), button("Remove A and B", forget))
    form.follow(
        choices, ["destination"], lambda: setattr(places, "visible", bool(choices.destination))
    )
    quiet = pmui.TextInput.from_param(choices.param.quiet, **FIELD)
    return [
        hour_picker(form),
        form.segments(choices.param.measure),
        form.only_if("measure", "delay", quiet),
        form.segments(choices.param.drive_on),
        places,
    ]


def answer(traffic: ShownTraffic, choices: QuestionChoices) -> Answer:
    key = traffic.whole, traffic.selection, choices.quiet
    result, report = traffic.memo.get("speeds", key, partial(_measure, traffic, choices.quiet))
    measure, side = choices.measure, choices.drive_on
    lines = traffic.memo.get(
        "speed lines", (result, measure), lambda: SpeedLines.of(result, measure, traffic.projection)
    )
    words = wording.speed(result) if measure == "speed" else wording.delay(result)
    caption = "Each direction's median, waits included"
    if measure == "delay":
        caption = f"Time lost against {result.quiet or 'a quiet period'}"
    if not choices.destination:
        tap = "Now tap where trips go" if choices.origin else "Tap two places for the travel time"
        caption += f". {tap}"
    legend = markup.speed_key(lines.style, bool(result.table["sparse"].any()), traffic.theme)
    write = partial(answers.write_speeds, result, measure, side)
    on_map = Answer(
        words + markup.losses(report),
        SingleMap(TITLE, caption, legend, flows=False),
        tip=partial(_tip, result, lines, side),
        drawing=(draw_speeds, lines, side, traffic.lettering),
        notice=words if np.isnan(lines.style.value).all() else "",
        downloads=(
            Download("Map", "speeds", write),
            Download("Picture", "speeds.png", write, traffic.titled(TITLE)),
        ),
    )
    try:
        return _with_journey(on_map, traffic, choices)
    except InputError as error:  # A place that will not do need not take the speeds away.
        return replace(on_map, notice=in_app_terms(error.message))


def _measure(traffic: ShownTraffic, period: str) -> tuple[ask.Speeds, Report]:
    report, keep = Report(), traffic.selection.keep
    # The usual night is left to the core, which does without it where times have no start.
    chosen = period.strip() not in ("", QUIET)
    quiet = ask.Period.parse(period, timezone=traffic.timezone) if chosen else None
    fewest = traffic.min_trips
    return ask.speeds(traffic.whole, keep, quiet=quiet, min_trips=fewest, report=report), report


def _with_journey(on_map: Answer, traffic: ShownTraffic, choices: QuestionChoices) -> Answer:
    links = [traffic.link(place) for place in (choices.origin, choices.destination) if place]
    if not links:
        return on_map
    xy = traffic.projection.to_map(np.array([link.xy for link in links]))
    letters: dict[str, list[object]] = {
        "text": list("AB"[: len(links)]),
        "font": [f"{TAP_SIZE}px"] * len(links),
    }
    on_map = replace(on_map, pins=(drawing.draw_markers, (("arms", drawing.Markers(xy, letters)),)))
    if len(links) == 1:
        return on_map
    from trajflow_core.plot import charts  # The tab opens without Matplotlib.

    options: dict[str, Any] = {"timezone": traffic.timezone, "min_trips": traffic.min_trips}
    times = ask.travel_times(traffic.all_day.filtered, links[0], links[1], **options)
    title, summary = wording.journey(times), wording.journey_time(times)
    if not times.overall:
        return replace(on_map, notice=summary)
    chart = charts.travel_time_chart(times, traffic.theme, markup.STRIP_SIZE)
    return replace(
        on_map,
        below=markup.heading(title, f"All day. {summary}") + markup.picture(chart, summary),
        downloads=(
            *on_map.downloads,
            Download(
                "Travel times", "travel-times.csv", partial(answers.write_travel_times, times)
            ),
        ),
    )


def _tip(
    result: ask.Speeds, lines: SpeedLines, side: Side, x: float, y: float, view: Viewport
) -> str:
    reach = REACH * view.pixel
    if not len(result) or not len(rows := lines.sections.meeting(Box.around(x, y, 2 * reach))):
        return ""
    found, _ = lines.beside_road(rows, side, view).under(x, y, reach, 0)
    if not len(found):
        return ""
    row = result.table.iloc[rows[found[0]]]
    cells = {
        "Median": f"{row['speed_kmh']:.0f} km/h",
        "15th to 85th percentile": f"{row['p15_kmh']:.0f}–{row['p85_kmh']:.0f} km/h",
    }
    if not pd.isna(row["quiet_kmh"]):
        cells["When quiet"] = f"{row['quiet_kmh']:.0f} km/h"
        cells[f"Delay over {row['length_m']:.0f} m"] = (
            f"{format_change(round(row['delay_s'], 1))} s"
        )
    cells["Trips timed"] = f"{row['trips']:,}"
    if row["sparse"]:
        cells["Too sparse to tell a queue"] = f"fixes {row['fix_gap_m']:,.0f} m apart"
    way, street = f"{compass_point(row['bearing'])}bound", row.get("name")
    return captions.table(way.capitalize() if pd.isna(street) else f"{street}, {way}", cells)


QUESTION = Question(
    "speeds", TITLE, controls, answer, taps="origin", resets=("origin", "destination")
)
