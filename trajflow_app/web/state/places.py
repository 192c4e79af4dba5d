"""Places worth looking at: where the methods differ most, and the worst transects."""

from typing import NamedTuple

import numpy as np

from trajflow_app.web.draw.lines import FlowLines
from trajflow_app.web.draw.marks import Dots
from trajflow_app.web.draw.viewport import Box, stretch_at
from trajflow_app.web.state.results import Results

# Metres across the view at each named scale.
DISTRICT, JUNCTION = 700.0, 140.0
CENTRE_SHARE = 0.1  # Of the view: a junction this far from its middle must be twice as busy.


class Transect(NamedTuple):
    method: str
    row: int


def view_around(x: float, y: float, metres: float) -> Box:
    return Box.around(x, y, metres / 2 * stretch_at(y))


def showcase(results: Results) -> Box | None:
    """Return the junction-sized view where both other maps are worst beside the aligned one."""
    dots = {name: result.dots for name, result in results.maps.items() if result.dots}
    if len(dots) < len(results.maps) or not len(dots["aligned"].xy):
        return None
    anywhere = dots["aligned"].xy
    candidates = anywhere[:: len(anywhere) // 500 + 1]  # Enough to try every junction of a town.
    views = [view_around(x, y, JUNCTION) for x, y in candidates.tolist()]

    def wrongness(each: Dots) -> np.ndarray:
        # The root favours many visible errors over a single huge one.
        xy, weight = each.xy[each.error > 0], np.sqrt(each.error[each.error > 0])
        return np.array([weight[view.grown(-0.1).holds(xy)].sum() for view in views])

    others = np.sqrt(wrongness(dots["unblended"]) * wrongness(dots["raster"]))
    return views[int(np.argmax(others - wrongness(dots["aligned"])))]


def worst_transects(results: Results, method: str, count: int) -> list[Transect]:
    dots = results.maps[method].dots
    if dots is None:
        return []
    worst = np.argsort(-dots.error, kind="stable")[:count]
    return [Transect(method, int(row)) for row in worst if dots.error[row] > 0]


def junction_in(results: Results, view: Box) -> tuple[float, float]:
    """Return a busy junction near the middle of the view; failing that, the middle itself."""
    shapes = results.maps["aligned"].shapes
    assert isinstance(shapes, FlowLines)
    strokes, lines = shapes.strokes, shapes.strokes.meeting(view)
    ends = strokes.xy[np.append(strokes.offsets[lines], strokes.offsets[lines + 1] - 1)]
    nodes, node, arms = np.unique(ends @ (1, 1j), return_inverse=True, return_counts=True)
    flow = np.bincount(node, np.tile(strokes.value[lines], 2), len(nodes)) * (arms >= 3)
    if not flow.any():
        return view.centre
    off_centre = np.abs(nodes - complex(*view.centre)) / (CENTRE_SHARE * min(view.size))
    best = nodes[np.argmax(flow / (1 + off_centre**2))]
    return float(best.real), float(best.imag)
