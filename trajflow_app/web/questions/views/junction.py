"""The turning counts at a tapped junction."""

from functools import partial

import numpy as np
import pandas as pd

from trajflow_app.web.draw.viewport import Viewport, stretch_at
from trajflow_app.web.maps.linked import Spotlight
from trajflow_app.web.questions import markup
from trajflow_app.web.questions.asked import Asked
from trajflow_app.web.questions.drawing import Drawn, Points
from trajflow_app.web.questions.traffic import Answer, Download, Traffic
from trajflow_core import ask
from trajflow_core.write.answers import files, turning, wording
from trajflow_core.write.style import format_flow

MARGIN = 6.0  # Metres between a junction's nodes and the ring round them.
SMALLEST_RING, NAME_CLEARANCE = 11, 34  # Pixels.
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
    total = format_flow(result.movements["flow"].sum())
    write = partial(files.write_turns, result, asked.drive_on)
    return Answer(
        wording.rare_turns(fewest) if fewest > 1 else "Tap another junction for its movements.",
        Spotlight("Turning counts", "The ring holds the nodes that count as one junction"),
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
    """Ring the junction, and name each arm outside the ring at any zoom."""
    centre = traffic.projection.to_map(np.array(junction.centre))
    radius = max((junction.radius + MARGIN) * stretch_at(centre[0, 1]), SMALLEST_RING * view.pixel)
    outward = traffic.projection.to_map(np.array([arm.xy for arm in junction.arms])) - centre
    distance = np.hypot(*outward.T)[:, None]
    names = centre + outward / distance * np.maximum(distance, radius + NAME_CLEARANCE * view.pixel)
    labels: dict[str, list[object]] = {
        "text": [arm.name for arm in junction.arms],
        "font": ["12px"] * len(names),
    }
    return {
        "junction": Points(centre, {"radius": [radius]}).data(),
        "arms": Points(names, labels).data(),
    }
