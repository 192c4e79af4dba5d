"""How flows look, in the app and in every export: one colour scale and one scale of widths."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from trajflow_core.geometry.arrays import Floats, Ints

Theme = Literal["light", "dark"]

DPI = 300  # Of pictures for print.
OSM_TILES = "https://tile.openstreetmap.org/{Z}/{X}/{Y}.png"
PALETTE_SIZE = 64  # Enough that neighbouring shades cannot be told apart.
THINNEST, WIDEST = 1.0, 6.0  # Pixels: the quietest line still shows, the busiest hides no street.

# Okabe and Ito's colours, which stay distinct for colour-blind eyes and on either background.
SERIES = ("#2f8fd0", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#8c8c8c")
# Lightness alone orders these ramps, so they survive colour blindness and grey print. The busiest
# roads have the most contrast with the page.
_FLOW_RAMPS = {
    "light": ("#f2b13c", "#ee7c45", "#d3486a", "#a02685", "#5f1592", "#1a0f63"),
    "dark": ("#5b4bc4", "#9a48bd", "#d5549a", "#f67a68", "#fdb347", "#f6f37a"),
}
# Errors are drawn over flows, so they take a hue that the flows do not use. Green would say "good".
_ERROR_RAMPS = {
    "light": ("#8fd0f7", "#2fa5ee", "#0a6cc0", "#053a73"),
    "dark": ("#1a639e", "#2b9ce6", "#7fd0ff", "#e0f4ff"),
}


@dataclass(frozen=True)
class Colours:
    """Everything on a map but the flows."""

    background: str
    road: str
    building: str
    text: str
    muted: str
    warning: str
    name: str
    """Of a street: quieter than a number."""


COLOURS: dict[Theme, Colours] = {
    "light": Colours("#fbfaf7", "#dcdad4", "#efede7", "#1d2129", "#667080", "#b3400a", "#474f5e"),
    "dark": Colours("#14171f", "#2f3542", "#1c202a", "#e9ecf2", "#98a1b3", "#ffb066", "#b9c1d0"),
}


def flow_palette(theme: Theme = "light") -> list[str]:
    """Return hex colours from the quietest flow to the busiest."""
    return blend(_FLOW_RAMPS[theme])


def error_palette(theme: Theme = "light") -> list[str]:
    """Return hex colours from the smallest error to the largest."""
    return blend(_ERROR_RAMPS[theme])


def rgb(palette: list[str] | tuple[str, ...]) -> Ints:
    """Return a row of red, green and blue bytes for each hex colour."""
    return np.array([list(bytes.fromhex(colour[1:])) for colour in palette], np.uint8)


def blend(anchors: tuple[str, ...]) -> list[str]:
    """Return a palette that passes evenly through these colours."""
    steps = np.linspace(0, len(anchors) - 1, PALETTE_SIZE)
    channels = [np.interp(steps, np.arange(len(anchors)), channel) for channel in rgb(anchors).T]
    return ["#" + shade.tobytes().hex() for shade in np.rint(channels).T.astype(np.uint8)]


@dataclass(frozen=True)
class FlowScale:
    """Maps flows from `low` to `high` onto colours and widths. Others take the nearer end."""

    low: float
    high: float
    log: bool = True

    @classmethod
    def spanning(cls, *flows: Floats, log: bool = True) -> FlowScale:
        """Return the scale that holds every positive flow of all these maps."""
        positive = np.concatenate([np.empty(0), *(flow[flow > 0] for flow in flows)])
        low = float(positive.min()) if len(positive) else 1.0
        return cls(low, max(float(positive.max(initial=0.0)), 2 * low), log)

    def position(self, flow: ArrayLike) -> Floats:
        """Return each flow's place on the scale, from 0 to 1."""
        flow = np.clip(np.asarray(flow, float), self.low, self.high)
        if self.log:
            return np.log(flow / self.low) / np.log(self.high / self.low)
        return (flow - self.low) / (self.high - self.low)

    def flow(self, position: Floats) -> Floats:
        """Return the flow at each place on the scale."""
        if self.log:
            return self.low * (self.high / self.low) ** position
        return self.low + (self.high - self.low) * position

    def palette_index(self, flow: ArrayLike) -> Ints:
        """Return each flow's index in a palette."""
        return np.minimum(self.position(flow) * PALETTE_SIZE, PALETTE_SIZE - 1).astype(np.int64)

    def colours(self, flow: ArrayLike, theme: Theme = "light") -> list[str]:
        return np.array(flow_palette(theme))[self.palette_index(flow)].tolist()

    def widths(self, flow: ArrayLike) -> Floats:
        """Return widths in pixels. On a log scale most lines would be wide, so they lag colour."""
        return THINNEST + (WIDEST - THINNEST) * self.position(flow) ** (2 if self.log else 1)

    def ticks(self) -> list[float]:
        """Return a few round flows for a legend."""
        if self.log and self.high >= 10 * self.low:
            powers = np.arange(np.floor(np.log10(self.low)), np.ceil(np.log10(self.high)) + 1)
            decades = np.log10(self.high / self.low)
            steps = (1, 2, 5) if decades < 2.5 else (1, 3) if decades < 4 else (1,)
            ticks = np.outer(10**powers, steps).ravel()
        else:
            step = round_down((self.high - self.low) / 3)
            if self.low >= 1:
                step = max(step, 1.0)
            ticks = np.arange(np.ceil(self.low / step), self.high / step + 1) * step
        return [float(f"{tick:.6g}") for tick in ticks if self.low <= tick <= self.high]


def round_down(value: float) -> float:
    """Return the largest of 1, 2 or 5 times a power of ten that is at most `value`."""
    power = 10.0 ** np.floor(np.log10(value))
    return float(max((step for step in (2, 5) if step * power <= value), default=1) * power)
