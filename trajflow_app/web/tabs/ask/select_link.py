"""Where from, where to: the trips that use a tapped road."""

import re
from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import panel_material_ui as pmui

from trajflow_app.web.map.plots import SingleMap
from trajflow_app.web.tabs.ask import drawing, markup
from trajflow_app.web.tabs.ask.answer import Answer, Download, ShownTraffic, frame_of
from trajflow_app.web.tabs.ask.choices import QuestionChoices
from trajflow_app.web.tabs.ask.drawing import Markers, ValuedLines
from trajflow_app.web.tabs.ask.question import SEGMENTS, Form, Question
from trajflow_core import ask
from trajflow_core.ask import wording
from trajflow_core.ask.ends import trip_ends
from trajflow_core.ask.travellers import totals
from trajflow_core.formatting import format_flow
from trajflow_core.geometry.compass import parse_heading
from trajflow_core.style import SERIES
from trajflow_core.write import answers

END_COLOURS = {"origin": SERIES[2], "destination": SERIES[0]}
END_MARKERS = {"origin": "circle", "destination": "square"}
END_SIZES = (6.0, 26.0)  # Pixels, for the fewest trips and the most.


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
    passing = wording.totals_in_words(totals(selected, min_trips=traffic.min_trips))
    caption = f"{passing} on {wording.road(link)}, {link.way(heading)}"
    ends = trip_ends(traffic.whole, selected.table["weight"].to_numpy(float), traffic.min_trips)
    symbols, place = _symbols(ends, traffic), traffic.projection.to_map(np.array(link.xy))
    scale = traffic.scale(shown.flow)

    def share(edge: int) -> dict[str, str]:
        flow = shown.flow[edge]
        return {"Flow": format_flow(flow), "Of all here": f"{flow / everyone.flow[edge]:.0%}"}

    write = partial(answers.write_flows, shown)
    legend = traffic.flow_key(scale) + markup.dot_key(
        {"Origins": END_COLOURS["origin"], "Destinations": END_COLOURS["destination"]},
        square="Destinations",
    )
    rare = " Places that too few share have no symbol." * (traffic.min_trips > 1)
    return Answer(
        f"Larger symbols are where more of them start or end.{rare} Other traffic is grey.",
        SingleMap(title, caption, legend, flows=False),
        notice="" if shown.flow.any() else f"{caption}. Tap another road, or widen the filter.",
        frame=frame_of(np.vstack([lines.strokes.xy, symbols.xy])),
        subject=(choices.road, choices.heading),
        tip=lines.tip(shown, "Trips that use the chosen road", share),
        drawing=(drawing.draw_values, lines, context, scale, traffic.lettering),
        pins=(drawing.draw_markers, (("road", Markers(place)), ("ends", symbols))),
        downloads=(
            Download("Map", "select-link", write),
            Download("Picture", "select-link.png", write, traffic.titled(caption)),
            Download("Origins and destinations", "ends", partial(answers.write_ends, ends)),
        ),
        headings=link.headings,
    )


def _symbols(ends: gpd.GeoDataFrame, traffic: ShownTraffic) -> Markers:
    ends = ends.sort_values("flow", ascending=False)  # Small symbols lie on large ones.
    size = np.maximum(END_SIZES[0], END_SIZES[1] * np.sqrt(ends["flow"] / ends["flow"].max()))
    looks = {
        "size": size,
        "colour": ends["end"].map(END_COLOURS),
        "marker": ends["end"].map(END_MARKERS),
    }
    xy = traffic.projection.to_map(ends.get_coordinates().to_numpy())
    return Markers(xy, {name: column.tolist() for name, column in looks.items()})


QUESTION = Question("link", "Where from, to", controls, answer, taps="road", resets=("road",))
