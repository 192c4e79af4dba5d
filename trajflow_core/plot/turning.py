"""The turning diagram: an arrow for each movement, as wide as its flow."""

import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch, Polygon
from matplotlib.path import Path

from trajflow_core.ask.junction import Arm
from trajflow_core.ask.turns import Turns
from trajflow_core.formatting import format_flow
from trajflow_core.geometry.arrays import Floats
from trajflow_core.plot.bands import Side
from trajflow_core.plot.figures import FONT_SIZE, new_figure
from trajflow_core.plot.labels import LabelPlacer, half_sizes
from trajflow_core.style import COLOURS, SERIES, Theme

# In lanes: a lane is the width that each movement has to itself on an arm.
THINNEST, WIDEST = 0.08, 0.8
ARROWHEAD = 0.8
TAIL = 3.0  # Room for a movement's label.
NEAREST_NUMBER, NUMBER_STEP = 1.0, 0.25  # From the junction to a label, and on to its next try.
NAME, NAME_GAP = 2.2, 0.4  # Room for an arm's name, and between the two.
SMALLEST_RADIUS = 4.5
CLOSEST_ARMS = 70.0  # Degrees: closer arms are drawn this far apart, or their lanes would overlap.
NUMBER_SIZE = 8  # Points.
STREET_LETTERS = 16  # To a line of a street's name.
STREET_ROOM = 1.12  # Times the diagram's width, to hold streets' names too.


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
    edge = (np.hypot(radius + TAIL, lanes) + NAME) * (STREET_ROOM if turns.junction.streets else 1)
    axes = figure.add_subplot(xlim=(-edge, edge), ylim=(-edge, edge), aspect="equal")
    axes.axis("off")
    points = 72 * size / (2 * edge)  # To a lane.
    outward = np.column_stack([np.sin(np.radians(bearings)), np.cos(np.radians(bearings))])
    mouths = {name: _Mouth(outward[i], radius, handedness) for i, name in enumerate(names)}
    placer, tails = LabelPlacer((-edge, -edge, edge, edge)), dict.fromkeys(names, TAIL)
    for i, (name, mouth) in enumerate(mouths.items()):
        colour = SERIES[i % len(SERIES)]
        for move in moves[moves["from"] == name].sort_values("lane_in").itertuples():
            width = THINNEST + (WIDEST - THINNEST) * move.flow / moves["flow"].max()
            words, start = format_flow(move.flow), mouth.lane(-move.lane_in)
            # Numbers stay level, so those of neighbouring lanes take turns along the arm.
            half, out = half_sizes([words], NUMBER_SIZE / points)[0], NEAREST_NUMBER
            while not placer.is_free(start + mouth.outward * out, half):
                out += NUMBER_STEP
            place = start + mouth.outward * out
            placer.reserve(place[None], half[None])
            tails[name] = max(tails[name], out + float(half @ np.abs(mouth.outward)))
            ends = mouth, -move.lane_in, mouths[move.to], move.lane_out
            _draw_arrow(axes, place, *ends, width, points, colour)
            plate = {"boxstyle": "round,pad=0.15", "fc": colours.background, "ec": colour}
            font = {"size": NUMBER_SIZE, "color": colours.text, "ha": "center", "va": "center"}
            axes.text(place[0], place[1], words, font, bbox=plate)
    corners = [
        mouth.lane(side * handedness * lanes) + mouth.outward * out * tails[name]
        for name, mouth in mouths.items()
        for side, out in ((-1, 0), (-1, 1), (1, 1), (1, 0))
    ]
    axes.add_patch(Polygon(corners, facecolor=colours.building, edgecolor=colours.road, zorder=0))
    for arm in turns.junction.arms:
        _write_name(axes, arm, mouths[arm.name], radius + tails[arm.name] + NAME_GAP, theme)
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
    label: Floats,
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
    codes = [Path.MOVETO, Path.LINETO, Path.CURVE4, Path.CURVE4, Path.CURVE4, Path.LINETO]
    way = Path([label, start, *bend, end, neck], codes)
    axes.add_patch(PathPatch(way, fill=False, color=colour, lw=width * points, alpha=0.85))
    across = destination.outward[::-1] * (1, -1) * (width / 2 + 0.18)
    head = [neck + across, neck + destination.outward * ARROWHEAD, neck - across]
    axes.add_patch(Polygon(head, color=colour, lw=0))


def _write_name(axes: Axes, arm: Arm, mouth: _Mouth, reach: float, theme: Theme) -> None:
    """Write an arm's name beyond its end, with its street under it. Both stand away from it."""
    street = textwrap.fill(arm.street, STREET_LETTERS, max_lines=3, placeholder="…")
    rows = street.count("\n") + 1 if street else 0
    east, north = mouth.outward
    align = "left" if east > 0.5 else "right" if east < -0.5 else "center"
    # Points from the arm's end up to the line between the name and the street.
    lift = rows * FONT_SIZE if north > 0.5 else -1.2 * FONT_SIZE if north < -0.5 else 0
    lift += (rows - 1.2) * FONT_SIZE / 2 if abs(north) <= 0.5 else 0
    place = {"xy": mouth.outward * reach, "xytext": (0, lift), "textcoords": "offset points"}
    shared: dict[str, Any] = {**place, "ha": align, "parse_math": False, "annotation_clip": False}
    colours = COLOURS[theme]
    axes.annotate(arm.name, **shared, va="bottom", weight="bold", size=FONT_SIZE, c=colours.text)
    axes.annotate(street, **shared, va="top", size=0.85 * FONT_SIZE, c=colours.muted)
