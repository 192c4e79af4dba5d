"""Which way: a band for each direction of travel."""

from functools import partial
from typing import Any

from trajflow_app.web.map.plots import SingleMap
from trajflow_app.web.tabs.ask import drawing
from trajflow_app.web.tabs.ask.answer import Answer, Download, ShownTraffic
from trajflow_app.web.tabs.ask.choices import QuestionChoices
from trajflow_app.web.tabs.ask.question import Form, Question
from trajflow_core import ask
from trajflow_core.ask.link import link_on
from trajflow_core.formatting import format_flow
from trajflow_core.write import answers


def controls(form: Form) -> list[Any]:
    return [form.segments(form.choices.param.drive_on)]


def answer(traffic: ShownTraffic, choices: QuestionChoices) -> Answer:
    directed = ask.directions(traffic.filtered, min_trips=traffic.min_trips)
    one_way, scale = drawing.Bands.of(directed, traffic.projection), traffic.scale(directed.flow)

    def each_way(edge: int) -> dict[str, str]:
        flows = directed.flow[[edge, -1 - edge]]
        ways = zip(link_on(directed, edge).headings, flows, strict=True)
        return {way.capitalize(): format_flow(flow) if flow else "–" for way, flow in ways}

    write = partial(answers.write_directions, directed, choices.drive_on)
    caption = f"Each direction has a band of its own, on the {choices.drive_on} as traffic sees it"
    legend = traffic.flow_key(scale, "Flow one way")
    return Answer(
        "Zoom in for the flow on each band.",
        SingleMap("Which way", caption, legend, flows=False),
        tip=one_way.lines.tip(directed, "Flow here", each_way),
        drawing=(drawing.draw_bands, one_way, scale, choices.drive_on, traffic.lettering),
        downloads=(
            Download("Map", "directions", write),
            Download("Picture", "directions.png", write, traffic.titled("Which way")),
        ),
    )


QUESTION = Question("directions", "Which way", controls, answer)
