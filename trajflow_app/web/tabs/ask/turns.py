"""The turning counts at a tapped junction."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from trajflow_app.web.draw.marks import ViewLabels
from trajflow_app.web.draw.names import NO_LETTERING
from trajflow_app.web.draw.viewport import Viewport, stretch_at
from trajflow_app.web.map.plots import SingleMap
from trajflow_app.web.tabs.ask import markup
from trajflow_app.web.tabs.ask.answer import Answer, Download, ShownTraffic
from trajflow_app.web.tabs.ask.choices import QuestionChoices
from trajflow_app.web.tabs.ask.drawing import Drawn, Markers, ValuedLines, draw_values
from trajflow_app.web.tabs.ask.question import Form, Question
from trajflow_app.web.widgets import control
from trajflow_core import ask
from trajflow_core.ask import wording
from trajflow_core.formatting import format_flow
from trajflow_core.geometry.arrays import Floats
from trajflow_core.plot.labels import LabelPlacer, half_sizes
from trajflow_core.write import answers

MARGIN = 6.0  # Metres between a junction's nodes and the ring round them.
SMALLEST_RING, NAME_CLEARANCE = 11, 34  # Pixels.
NAME_SIZE = 12  # Pixels.
DIAGRAM_SIZE = 4.0  # Inches: about its size on a laptop, so that its type matches the page's.


def controls(form: Form) -> list[Any]:
    return [form.segments(form.choices.param.drive_on), control(form.choices.param.cluster)]


def answer(traffic: ShownTraffic, choices: QuestionChoices) -> Answer:
    from trajflow_core.plot import turning  # The tab opens without Matplotlib.

    if not choices.junction:
        return Answer(
            "Tap a junction for its movements.", SingleMap("Turning counts", "Tap a junction")
        )
    fewest, place = traffic.min_trips, traffic.point(choices.junction)
    junction = ask.junction_at(traffic.whole, place, cluster=choices.cluster, min_trips=fewest)
    result = ask.turning_counts(traffic.filtered, junction, min_trips=fewest)
    diagram = turning.turning_diagram(result, traffic.theme, choices.drive_on, DIAGRAM_SIZE)
    lines = ValuedLines.of(traffic.shown(traffic.filtered).lines(), traffic.projection)
    legend = traffic.flow_key(traffic.scale(lines.strokes.value))
    total = format_flow(result.movements["flow"].sum())
    write = partial(answers.write_turns, result, choices.drive_on)
    return Answer(
        wording.rare_turns(fewest) if fewest > 1 else "Tap another junction for its movements.",
        SingleMap("Turning counts", "The ring holds what counts as one junction", legend, False),
        drawing=(_draw_flows, lines, junction, traffic),
        pins=(_draw_junction, junction, traffic),
        notice=""
        if len(result.movements)
        else "No movement here is left to show. Widen the filter.",
        beside=markup.heading(f"{len(junction.arms)} arms, flow {total}", junction.streets)
        + markup.picture(diagram, "The turning diagram. The table below has its figures.")
        + _table(result.matrix(), junction),
        downloads=(
            Download("Table", "turns.csv", write),
            Download("Diagram", "turns.png", write, traffic.titled(wording.turns(junction))),
        ),
    )


def _table(matrix: pd.DataFrame, junction: ask.Junction) -> str:
    matrix = matrix.assign(In=matrix.sum(axis=1))
    matrix.loc["Out"] = matrix.sum()
    cells = matrix.map(lambda flow: format_flow(flow) if flow > 0 else "–")
    streets = {arm.name: arm.street for arm in junction.arms if arm.street}
    return markup.table(["From \\ to", *matrix.columns], cells.itertuples(name=None), streets)


def _draw_junction(junction: ask.Junction, traffic: ShownTraffic, view: Viewport) -> Drawn:
    centre, radius, names = _layout(junction, traffic, view)
    labels: dict[str, list[object]] = {
        "text": [arm.name for arm in junction.arms],
        "font": [f"{NAME_SIZE}px"] * len(names),
    }
    ring = Markers(centre, {"radius": [radius]})
    return {"junction": ring.data(), "arms": Markers(names, labels).data()}


def _draw_flows(
    lines: ValuedLines, junction: ask.Junction, traffic: ShownTraffic, view: Viewport
) -> Drawn:
    """Draw the flows with no label under an arm's name."""
    labels = ViewLabels(view, traffic.lettering)
    labels.placer.reserve(_layout(junction, traffic, view)[2], _name_sizes(junction, view))
    drawn = draw_values(lines, None, traffic.scale(lines.strokes.value), NO_LETTERING, view)
    return drawn | {"labels": labels.along(lines.strokes, format_flow)}


def _name_sizes(junction: ask.Junction, view: Viewport) -> Floats:
    return half_sizes([arm.name for arm in junction.arms], NAME_SIZE * view.pixel)


def _layout(
    junction: ask.Junction, traffic: ShownTraffic, view: Viewport
) -> tuple[Floats, float, Floats]:
    """Return the ring's centre and radius, and a place outside it for each arm's name."""
    centre = traffic.projection.to_map(np.array(junction.centre))
    radius = max((junction.radius + MARGIN) * stretch_at(centre[0, 1]), SMALLEST_RING * view.pixel)
    outward = traffic.projection.to_map(np.array([arm.xy for arm in junction.arms])) - centre
    distance = np.hypot(*outward.T)[:, None]
    clear = np.maximum(distance, radius + NAME_CLEARANCE * view.pixel)
    names = centre + outward / distance * clear
    placer, halves = LabelPlacer(view.box), _name_sizes(junction, view)
    for arm in range(len(names)):
        while not placer.is_free(names[arm], halves[arm]):
            names[arm] += outward[arm] / distance[arm] * NAME_SIZE * view.pixel
        placer.reserve(names[[arm]], halves[[arm]])
    return centre, radius, names


QUESTION = Question(
    "turns", "Turning counts", controls, answer, taps="junction", resets=("junction",)
)
