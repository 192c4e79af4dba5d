"""What lies under the pointer, and what a tapped transect counted."""

from html import escape

import numpy as np

from trajflow_app.web.draw.cells import SQUARES_FROM, Cells
from trajflow_app.web.draw.lines import draw_plain
from trajflow_app.web.draw.strokes import Strokes
from trajflow_app.web.draw.viewport import Columns, Projection, Viewport, stretch_at
from trajflow_app.web.map import captions
from trajflow_app.web.state.places import Transect
from trajflow_app.web.state.results import MapResult, Results
from trajflow_core.formatting import format_flow
from trajflow_core.geometry.arrays import Floats
from trajflow_core.plot.streets import Streets

REACH = 9  # Pixels from the pointer within which a line or a dot counts as under it.
STREET_REACH = 8.0  # Metres from a street's middle, within which its raw trips lie.
SAME_PLACE = 1.0  # Pixels between lines that look like one.
MOST_LISTED = 3  # Flows of lines that lie on top of each other.


def transect_at(
    results: Results, method: str, x: float, y: float, view: Viewport
) -> Transect | None:
    dots = results.maps[method].dots
    if dots is None:
        return None
    shown = dots.shown(view)
    distance = np.hypot(*(dots.xy[shown] - (x, y)).T)
    if not (distance <= REACH * view.pixel).any():
        return None
    return Transect(method, int(shown[distance.argmin()]))


def flows_at(
    results: Results, method: str, x: float, y: float, view: Viewport, projection: Projection
) -> str:
    """Return hover text with every map's flow at one spot, or nothing away from all traffic."""
    shapes = results.maps[method].shapes
    if isinstance(shapes, Cells) and shapes.side < SQUARES_FROM * view.pixel:
        shapes = results.maps["aligned"].shapes  # Cells are too small to point at.
    spot = np.array([x, y])
    if not isinstance(shapes, Cells):
        _, spot = shapes.strokes.under(x, y, REACH * view.pixel, 0)
    flows = {
        name.capitalize(): _flow_words(result, spot, view, projection)
        for name, result in results.maps.items()
    }
    if not any(flows.values()):
        return ""
    return captions.table("Flow here (trips)", {name: text or "–" for name, text in flows.items()})


def street_at(streets: Streets, x: float, y: float, view: Viewport) -> str:
    """Return a heading for hover text, or nothing away from all named streets."""
    reach = max(REACH * view.pixel, STREET_REACH * stretch_at(y))
    name = streets.name_at(x, y, reach)
    return name and f"<h3>{escape(name)}</h3>"


def draw_transect(
    projection: Projection, results: Results, transect: Transect, view: Viewport
) -> dict[str, Columns]:
    errors = results.maps[transect.method].errors
    assert errors is not None
    gate = errors.gates[transect.row]
    x, y = projection.to_map(gate).T.tolist()
    drawn = {"gate": {"xs": [x], "ys": [y]}}
    if not results.withheld:
        routes = results.comparison.route_index.crossing(gate)
        strokes = Strokes(projection.to_map(routes.xy), routes.offsets, routes.weight[routes.trip])
        drawn["routes"] = draw_plain(strokes, view.padded())
    return drawn


def _flow_words(result: MapResult, spot: Floats, view: Viewport, projection: Projection) -> str:
    if isinstance(result.shapes, Cells):
        ground = projection.to_ground(spot)
        flow = result.index.flow_at(ground, within=SAME_PLACE * view.metres_per_pixel)[0]
        return format_flow(flow) if flow else ""
    strokes = result.shapes.strokes
    lines, _ = strokes.under(spot[0], spot[1], REACH * view.pixel, SAME_PLACE * view.pixel)
    flows = [format_flow(flow) for flow in np.sort(strokes.value[lines])[::-1][:MOST_LISTED]]
    if len(lines) <= 1:
        return "".join(flows)
    return f"{', '.join(flows)}{', …' * (len(lines) > MOST_LISTED)} on {len(lines)} lines"
