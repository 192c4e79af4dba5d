"""The turning diagram: an arrow for each movement, as wide as its flow."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch, Polygon
from matplotlib.path import Path

from trajflow_core.ask.turns import Turns
from trajflow_core.formatting import format_flow
from trajflow_core.geometry.arrays import Floats
from trajflow_core.plot.bands import Side
from trajflow_core.plot.figures import FONT_SIZE, new_figure
from trajflow_core.style import COLOURS, SERIES, Theme

# In lanes: a lane is the width that each movement has to itself on an arm.
THINNEST, WIDEST = 0.08, 0.8
ARROWHEAD = 0.8
TAIL = 3.0  # Room for a movement's label.
NAME = 1.2  # Room for an arm's name.
SMALLEST_RADIUS = 4.5
CLOSEST_ARMS = 70.0  # Degrees: closer arms are drawn this far apart, or their lanes would overlap.


@dataclass(frozen=True)
class _Mouth:
    """Where an arm meets the junction."""

    outward: Floats
    radius: float
    handedness: int

    def lane(self, number: float) -> Floats:
        """Lanes count from the middle of the road: positive ones lead out, negative ones in."""
        across = self.handedness * np.array([self.outward[1], -self.outward[0]])
        return self.outward * self.radius + across * number


def turning_diagram(
    turns: Turns, theme: Theme, drive_on: Side = "right", size: float = 5.0
) -> Figure:
    figure, colours = new_figure((size, size), theme), COLOURS[theme]
    names = [arm.name for arm in turns.junction.arms]
    bearings = _spread(np.array([arm.bearing for arm in turns.junction.arms]))
    handedness = 1 if drive_on == "right" else -1
    moves = _in_lanes(turns.movements, names, handedness)
    lanes = max(1.0, moves[["lane_in", "lane_out"]].to_numpy(float).max(initial=0) + 0.6)
    gap = min(np.diff(bearings, append=bearings[0] + 360).min(), 90)
    radius = max(SMALLEST_RADIUS, lanes / np.tan(np.radians(gap / 2)) + 0.3)
    edge = np.hypot(radius + TAIL, lanes) + NAME
    axes = figure.add_subplot(xlim=(-edge, edge), ylim=(-edge, edge), aspect="equal")
    axes.axis("off")
    points = 72 * size / (2 * edge)  # To a lane.
    outward = np.column_stack([np.sin(np.radians(bearings)), np.cos(np.radians(bearings))])
    mouths = {name: _Mouth(outward[i], radius, handedness) for i, name in enumerate(names)}
    corners = [
        mouth.lane(side * handedness * lanes) + mouth.outward * out
        for mouth in mouths.values()
        for side, out in ((-1, 0), (-1, TAIL), (1, TAIL), (1, 0))
    ]
    axes.add_patch(Polygon(corners, facecolor=colours.building, edgecolor=colours.road))
    for i, (name, mouth) in enumerate(mouths.items()):
        font = {"weight": "bold", "size": FONT_SIZE, "color": colours.text}
        _write(axes, mouth.outward * (radius + TAIL + 1), name, _across(mouth.outward), font)
        for move in moves[moves["from"] == name].itertuples():
            width = THINNEST + (WIDEST - THINNEST) * move.flow / moves["flow"].max()
            ends = mouth, -move.lane_in, mouths[move.to], move.lane_out
            _draw_arrow(axes, *ends, width, points, SERIES[i % len(SERIES)])
            font = {"size": min(FONT_SIZE, 0.95 * points), "color": colours.text}
            place = mouth.lane(-move.lane_in) + mouth.outward * TAIL / 2
            _write(axes, place, format_flow(move.flow), _across(mouth.outward) + 90, font)
    return figure


def _in_lanes(movements: pd.DataFrame, names: list[str], handedness: int) -> pd.DataFrame:
    """Give each movement a lane in and a lane out, so that those of one arm do not cross."""
    number = {name: i for i, name in enumerate(names)}
    moves = movements[movements["from"].isin(names) & movements["to"].isin(names)]
    # U-turns keep to the middle of the road, and the turn to the kerb side keeps to the kerb.
    sweep = handedness * (moves["to"].map(number) - moves["from"].map(number)) % len(names)
    lanes = {"lane_in": "from", "lane_out": "to"}
    return moves.assign(**{k: sweep.groupby(moves[arm]).rank() - 0.3 for k, arm in lanes.items()})


def _spread(bearings: Floats) -> Floats:
    """Push crowded arms apart. They come clockwise, and stay so."""
    bearings = bearings[0] + (bearings - bearings[0]) % 360
    closest = min(CLOSEST_ARMS, 360 / len(bearings))
    for _ in range(10 * len(bearings)):
        short = np.maximum(0, closest - np.diff(bearings, append=bearings[0] + 360))
        bearings = bearings + (np.roll(short, 1) - short) / 2
    return bearings


def _draw_arrow(
    axes: Axes,
    origin: _Mouth,
    lane_in: float,
    destination: _Mouth,
    lane_out: float,
    width: float,
    points: float,
    colour: str,
) -> None:
    start, end = origin.lane(lane_in), destination.lane(lane_out)
    pull = max(0.4 * float(np.hypot(*(end - start))), 1.6)
    neck = end + destination.outward * (TAIL / 2 - ARROWHEAD / 2)
    bend = start - origin.outward * pull, end - destination.outward * pull
    codes = [Path.MOVETO, Path.CURVE4, Path.CURVE4, Path.CURVE4, Path.LINETO]
    way = Path([start, *bend, end, neck], codes)
    axes.add_patch(PathPatch(way, fill=False, color=colour, lw=width * points, alpha=0.85))
    across = destination.outward[::-1] * (1, -1) * (width / 2 + 0.18)
    head = [neck + across, neck + destination.outward * ARROWHEAD, neck - across]
    axes.add_patch(Polygon(head, color=colour, lw=0))


def _across(outward: Floats) -> float:
    return float(np.degrees(np.arctan2(outward[1], outward[0]))) - 90


def _write(axes: Axes, xy: Floats, words: str, angle: float, font: dict[str, object]) -> None:
    upright = (angle + 60) % 180 - 60  # Steep text reads upwards, so that 6 is never taken for 9.
    centred = {"ha": "center", "va": "center_baseline", "rotation_mode": "anchor"}
    axes.text(xy[0], xy[1], words, {**font, **centred, "rotation": upright})
