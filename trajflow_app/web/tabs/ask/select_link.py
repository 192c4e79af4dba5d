"""Where from, where to: the trips that use a tapped road."""

import re
from functools import partial
from typing import Any

import panel_material_ui as pmui

from trajflow_app.web.map import captions
from trajflow_app.web.map.plots import SingleMap
from trajflow_app.web.tabs.ask import drawing
from trajflow_app.web.tabs.ask.answer import Answer, Download, ShownTraffic, road_pin
from trajflow_app.web.tabs.ask.choices import QuestionChoices
from trajflow_app.web.tabs.ask.drawing import ValuedLines
from trajflow_app.web.tabs.ask.question import SEGMENTS, Form, Question
from trajflow_core import ask
from trajflow_core.ask import wording
from trajflow_core.ask.travellers import totals
from trajflow_core.formatting import format_flow
from trajflow_core.geometry.compass import parse_heading
from trajflow_core.write import answers


def controls(form: Form) -> list[Any]:
    choices, both = form.choices, {"Both ways": "both"}
    ways = pmui.RadioButtonGroup(options=both, **SEGMENTS)

    def offer() -> None:
        names = {_button_label(way): way for way in form.state.answer.headings}
        if names:
            chosen = choices.heading if choices.heading in names.values() else "both"
            ways.param.update(options=both | names, value=chosen)
        ways.visible = bool(names)

    form.follow(form.state, ["answer"], offer)
    ways.param.watch(lambda event: setattr(choices, "heading", event.new), "value")
    return [ways]


def _button_label(heading: str) -> str:
    """Shorten "northwestbound" to "NW-bound", since three buttons share the sidebar's width."""
    if between := re.fullmatch("(north|south)(east|west)bound", heading):
        return f"{between[1][0]}{between[2][0]}".upper() + "-bound"
    return heading.capitalize()


def answer(traffic: ShownTraffic, choices: QuestionChoices) -> Answer:
    title = "Where from, where to"
    if not choices.road:
        return Answer(
            "Tap a road to see only the trips that use it.", SingleMap(title, "Tap a road")
        )
    link, heading = traffic.link(choices.road), parse_heading(choices.heading)
    selected = ask.select_link(traffic.filtered, link, heading=heading)
    shown, everyone = traffic.shown(selected), traffic.shown(traffic.filtered)
    lines, context = (
        ValuedLines.of(each.lines(), traffic.projection) for each in (shown, everyone)
    )
    caption = f"{wording.travellers(totals(selected, min_trips=traffic.min_trips))} on this road"
    caption += f", {link.way(heading)}"
    scale = traffic.scale(shown.flow)

    def share(edge: int) -> dict[str, str]:
        flow = shown.flow[edge]
        return {"Flow": format_flow(flow), "Of all here": f"{flow / everyone.flow[edge]:.0%}"}

    write = partial(answers.write_flows, shown)
    return Answer(
        "Upstream and downstream, from origin to destination. Other traffic is grey.",
        SingleMap(title, caption, captions.flow_key(scale, traffic.theme), flows=False),
        tip=lines.tip("Trips that use the chosen road", share),
        drawing=(drawing.draw_values, lines, context, scale, traffic.font_size),
        pins=road_pin(traffic, link),
        downloads=(
            Download("Map", "select-link", write),
            Download("Picture", "select-link.png", write, caption),
        ),
        headings=link.headings,
    )


QUESTION = Question("link", "Where from, to", controls, answer, taps="road")
