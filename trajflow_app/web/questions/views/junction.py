"""The turning counts at a tapped junction."""

from functools import partial
from itertools import compress

import numpy as np
import pandas as pd

from trajflow_app.web.draw.viewport import Viewport, stretch_at
from trajflow_app.web.maps import words
from trajflow_app.web.maps.linked import Spotlight
from trajflow_app.web.questions import markup
from trajflow_app.web.questions.asked import Asked
from trajflow_app.web.questions.drawing import Drawn, Points, ValuedLines, draw_values
from trajflow_app.web.questions.traffic import Answer, Download, Traffic
from trajflow_core import ask
from trajflow_core.model.arrays import Bools, Floats
from trajflow_core.write.answers import files, turning, wording
from trajflow_core.write.style import format_flow

MARGIN = 6.0  # Metres between a junction's nodes and the ring round them.
SMALLEST_RING, NAME_CLEARANCE = 11, 34  # Pixels.
NAME_ROOM = (66, 20)  # Pixels across and up, between the middles of two labels.
DIAGRAM_SIZE = 4.0  # Inches: about its size on a laptop, so that its type matches the page's.


def turns(traffic: Traffic, asked: Asked) -> Answer:
    if not asked.junction:
        return Answer(
            "Tap a junction for its movements.", Spotlight("Turning counts", "Tap a junction")
        )
    fewest, place = traffic.min_trips, traffic.point(asked.junction)
    junction = ask.junction_at(traffic.whole, place, cluster=asked.cluster, min_trips=fewest)
    result = ask.turning_counts(traffic.filtered, junction, min_trips=fewest)
    diagram = turning.turning_diagram(result, traffic.theme, asked.drive_on, DIAGRAM_SIZE)
    lines = ValuedLines.of(traffic.shown(traffic.filtered).lines(), traffic.projection)
    legend = words.flow_key(traffic.scale(lines.strokes.value), traffic.theme)
    total = format_flow(result.movements["flow"].sum())
    write = partial(files.write_turns, result, asked.drive_on)
    return Answer(
        wording.rare_turns(fewest) if fewest > 1 else "Tap another junction for its movements.",
        Spotlight("Turning counts", "The ring holds what counts as one junction", legend, False),
        drawing=(_draw_flows, lines, junction, traffic),
        pins=(_draw_junction, junction, traffic),
        beside=markup.heading(f"{len(junction.arms)} arms, flow {total}")
        + markup.picture(diagram, "The turning diagram. The table below has its figures.")
        + _table(result.matrix()),
        downloads=(
            Download("Table", "turns.csv", write),
            Download("Diagram", "turns.png", write, f"Turning counts ({traffic.lens.keep})"),
        ),
    )


def _table(matrix: pd.DataFrame) -> str:
    matrix = matrix.assign(In=matrix.sum(axis=1))
    matrix.loc["Out"] = matrix.sum()
    cells = matrix.map(lambda flow: format_flow(flow) if flow > 0 else "–")
    return markup.table(["From \\ to", *matrix.columns], cells.itertuples(name=None))


def _draw_junction(junction: ask.Junction, traffic: Traffic, view: Viewport) -> Drawn:
    centre, radius, names = _layout(junction, traffic, view)
    labels: dict[str, list[object]] = {
        "text": [arm.name for arm in junction.arms],
        "font": ["12px"] * len(names),
    }
    ring = Points(centre, {"radius": [radius]})
    return {"junction": ring.data(), "arms": Points(names, labels).data()}


def _draw_flows(
    lines: ValuedLines, junction: ask.Junction, traffic: Traffic, view: Viewport
) -> Drawn:
    """Draw the flows with no label under an arm's name."""
    drawn = draw_values(lines, None, traffic.scale(lines.strokes.value), traffic.font_size, view)
    if labels := drawn.get("labels"):
        names = _layout(junction, traffic, view)[2]
        clear = _apart(np.column_stack([labels["x"], labels["y"]]), names, view)
        drawn["labels"] = {key: list(compress(values, clear)) for key, values in labels.items()}
    return drawn


def _layout(
    junction: ask.Junction, traffic: Traffic, view: Viewport
) -> tuple[Floats, float, Floats]:
    """Return the ring's centre and radius, and a place outside it for each arm's name."""
    centre = traffic.projection.to_map(np.array(junction.centre))
    radius = max((junction.radius + MARGIN) * stretch_at(centre[0, 1]), SMALLEST_RING * view.pixel)
    outward = traffic.projection.to_map(np.array([arm.xy for arm in junction.arms])) - centre
    distance = np.hypot(*outward.T)[:, None]
    clear = np.maximum(distance, radius + NAME_CLEARANCE * view.pixel)
    names = centre + outward / distance * clear
    for arm in range(1, len(names)):
        while not _apart(names[[arm]], names[:arm], view)[0]:
            names[arm] += outward[arm] / distance[arm] * NAME_ROOM[1] * view.pixel
    return centre, radius, names


def _apart(labels: Floats, names: Floats, view: Viewport) -> Bools:
    """Return the labels that cover none of these names."""
    clear = abs(labels[:, None] - names) > np.multiply(NAME_ROOM, view.pixel)
    return np.all(np.any(clear, axis=2), axis=1)
