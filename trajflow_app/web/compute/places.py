"""Places worth looking at: where the methods differ most, and the worst transects."""

from typing import NamedTuple

import numpy as np

from trajflow_app.web.compute.comparison import Comparison
from trajflow_app.web.draw.lines import FlowLines
from trajflow_app.web.draw.marks import Dots
from trajflow_app.web.draw.viewport import Box, stretch_at

# Metres across the view at each named scale.
DISTRICT, JUNCTION = 700.0, 140.0


class Transect(NamedTuple):
    method: str
    row: int


def view_around(x: float, y: float, metres: float) -> Box:
    return Box.around(x, y, metres / 2 * stretch_at(y))


def showcase(comparison: Comparison) -> Box | None:
    """Return the junction-sized view where both other maps are worst beside the aligned one."""
    dots = {name: result.dots for name, result in comparison.results.items() if result.dots}
    if len(dots) < len(comparison.results) or not len(dots["aligned"].xy):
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


def worst_transects(comparison: Comparison, method: str, count: int) -> list[Transect]:
    dots = comparison.results[method].dots
    if dots is None:
        return []
    worst = np.argsort(-dots.error, kind="stable")[:count]
    return [Transect(method, int(row)) for row in worst if dots.error[row] > 0]


def traffic_near(comparison: Comparison, view: Box) -> tuple[float, float]:
    """Return the view's centre if lines pass close to it, else the nearest end of a line."""
    shapes = comparison.results["aligned"].shapes
    assert isinstance(shapes, FlowLines)
    strokes = shapes.strokes
    if not len(strokes) or len(strokes.under(*view.centre, view.size[0] / 5, 0)[0]):
        return view.centre
    ends = strokes.xy[strokes.offsets[:-1]]
    x, y = ends[np.hypot(*(ends - view.centre).T).argmin()].tolist()
    return x, y
