"""How direction bands and differences look, on screen and in print."""

from typing import Literal

import numpy as np

from trajflow_core.geometry.arrays import Floats, Ints, offsets_of, row_of_each
from trajflow_core.model.network import Lines, Network, with_flows
from trajflow_core.style import FlowScale, Theme, blend

Side = Literal["right", "left"]

# Pixels.
BAND_GAP = 1.5  # Between the two directions of a road.
ARROW_SPACING = 110.0
SHORTEST_WITH_ARROW = 30.0
ARROW_OVERHANG = 8.0  # By which an arrowhead is wider than its band.

BAND_WIDENING = 1.4  # Over a flow line, so that a band can carry an arrow.
LONGEST_MITRE = 1.5  # Offsets: a sharp corner is cut rather than drawn as a spike.

_ARROWHEAD = np.array([(0.7, 0), (-0.5, 0.5), (-0.25, 0), (-0.5, -0.5)])  # Ahead and across.

# Blue against orange, which colour-blind eyes tell apart; the larger the change, the more contrast.
_FALL = {"light": ("#8fc0e6", "#3583c4", "#0a3d7a"), "dark": ("#2f5f8f", "#4ba3e8", "#b8e2ff")}
_RISE = {"light": ("#f7bb80", "#e3671c", "#8f2a06"), "dark": ("#8a5424", "#f08a2e", "#ffd9a8")}
UNCHANGED: dict[Theme, str] = {"light": "#9aa0aa", "dark": "#6a7282"}


def change_palettes(theme: Theme) -> tuple[list[str], list[str]]:
    """Return the colours of falls and of rises, each from the smallest to the largest."""
    return blend(_FALL[theme]), blend(_RISE[theme])


def change_scale(change: Floats) -> FlowScale:
    """Return one scale for the size of falls and rises alike."""
    return FlowScale(0.0, float(np.abs(change).max(initial=0.0)) or 1.0, log=False)


def change_widths(scale: FlowScale, size: Floats) -> Floats:
    """Return widths in pixels. Even a small change is wide enough to show its hue."""
    return BAND_WIDENING * scale.widths(size)


def change_ticks(scale: FlowScale) -> list[float]:
    """Return 0 and two round sizes of change at most, as each stands on both sides of a legend."""
    ticks = scale.ticks()
    return ticks[:: -(-len(ticks) // 3)]


def shift_to_side(xy: Floats, offsets: Ints, distance: Floats, side: Side) -> Floats:
    """Move each line by its own distance, to that side of the way it runs."""
    ahead = np.diff(xy, axis=0, append=xy[-1:])
    ahead /= np.maximum(np.hypot(*ahead.T), np.finfo(float).tiny)[:, None]
    ahead[offsets[1:] - 1] = ahead[offsets[1:] - 2]
    behind = np.roll(ahead, 1, axis=0)
    behind[offsets[:-1]] = ahead[offsets[:-1]]
    middle = (ahead + behind) / 2
    mitre = middle / np.maximum((middle**2).sum(axis=1), LONGEST_MITRE**-2)[:, None]
    return xy + _sideways(mitre, side) * np.repeat(distance, np.diff(offsets))[:, None]


def unbroken_ways(directed: Network) -> Lines:
    """Return the stretches from junction to junction, along which arrows are spaced evenly."""
    return with_flows(directed, np.sign(directed.forward)).lines()


def arrows_along(xy: Floats, offsets: Ints, pixel: float) -> tuple[Floats, Floats, Ints, Ints]:
    """Return each arrow's place, its unit vector, its line, and its segment within that line."""
    step = np.diff(xy, axis=0)
    reach = np.append(0.0, np.cumsum(np.hypot(*step.T)))
    start, length = reach[offsets[:-1]], reach[offsets[1:] - 1] - reach[offsets[:-1]]
    count = np.ceil(length / pixel / ARROW_SPACING) * (length >= SHORTEST_WITH_ARROW * pixel)
    first = offsets_of(count.astype(np.int64))
    line = row_of_each(first)
    # Past the middle, so that the arrows of a road's two directions stand apart.
    at = start[line] + (np.arange(len(line)) - first[line] + 0.65) * length[line] / count[line]
    segment = np.searchsorted(reach, at, "right") - 1
    ahead = step[segment] / (reach[segment + 1] - reach[segment])[:, None]
    return (
        xy[segment] + ahead * (at - reach[segment])[:, None],
        ahead,
        line,
        segment - offsets[line],
    )


def arrowheads(xy: Floats, ahead: Floats, width: Floats, pixel: float, side: Side) -> Floats:
    """Return the corners, shape (arrows, 4, 2), of a head on each band of this width in pixels."""
    across = _sideways(ahead, side)
    centre = xy + across * (band_offset(width) * pixel)[:, None]
    corners = _ARROWHEAD[:, :1] * ahead[:, None] + _ARROWHEAD[:, 1:] * across[:, None]
    return centre[:, None] + corners * ((width + ARROW_OVERHANG) * pixel)[:, None, None]


def band_offset(width: Floats) -> Floats:
    """Return the pixels from the middle of a road to that of a band."""
    return (width + BAND_GAP) / 2


def _sideways(vectors: Floats, side: Side) -> Floats:
    return vectors[:, ::-1] * ((1, -1) if side == "right" else (-1, 1))
