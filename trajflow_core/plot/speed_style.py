"""How speeds and delays look, on screen and in print: a colour for the value, a width for flow."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from trajflow_core.ask import Speeds
from trajflow_core.formatting import format_change, format_flow
from trajflow_core.geometry.arrays import Floats, Ints
from trajflow_core.plot.bands import UNCHANGED, change_palettes
from trajflow_core.style import PALETTE_SIZE, FlowScale, Theme, blend

Measure = Literal["speed", "delay"]

# Km/h between classes, for walking, cycling and driving. They are fixed, so that hours compare.
SPEED_BREAKS = ((1, 2, 3, 4, 5, 6, 8), (4, 8, 12, 16, 20, 25, 30), (10, 15, 20, 30, 40, 60, 80))
FAST_SHARE = 0.95  # Of the sections, which are to lie below a scale's last break.
DELAY_BREAKS = (-60, -15, 15, 30, 60, 120, 240)  # Seconds a kilometre.
WIDTHS = (1.3, 2.4, 4.0)  # Pixels, for quiet, middling and busy sections.
SPARSE_OPACITY = 0.5  # Of a section whose fixes are too sparse to tell a queue.
# Red against blue, by way of amber, which colour-blind eyes tell apart.
_SLOW_TO_FAST = {
    "light": ("#7a0019", "#d7301f", "#f2a33a", "#7cb8a8", "#2b7bba", "#12357a"),
    "dark": ("#ff3d5a", "#ff7a45", "#f7cf5c", "#8fd0bd", "#4ba3e8", "#6f7dff"),
}


@dataclass(frozen=True, eq=False)
class SpeedStyle:
    measure: Measure
    breaks: tuple[int, ...]
    value: Floats
    """Of each section; NaN where there is no delay."""
    weight: Ints
    """Each section's index in `WIDTHS`."""

    @classmethod
    def of(cls, result: Speeds, measure: Measure) -> SpeedStyle:
        flow, kmh = (result.table[name].to_numpy() for name in ("flow", "speed_kmh"))
        busy = FlowScale.spanning(flow).position(flow) ** 2
        weight = np.minimum(busy * len(WIDTHS), len(WIDTHS) - 1).astype(np.int64)
        if measure == "delay":
            return cls(measure, DELAY_BREAKS, result.delay_per_km, weight)
        fast = np.quantile(kmh, FAST_SHARE) if len(kmh) else np.inf
        breaks = next((each for each in SPEED_BREAKS if fast < each[-1]), SPEED_BREAKS[-1])
        return cls(measure, breaks, kmh, weight)

    @property
    def title(self) -> str:
        return "Median speed" if self.measure == "speed" else "Delay"

    @property
    def unit(self) -> str:
        return "km/h" if self.measure == "speed" else "seconds a km"

    @property
    def classes(self) -> Ints:
        """Each section's index in `class_colours`; -1 where it has no value."""
        return np.where(np.isnan(self.value), -1, np.digitize(self.value, self.breaks))

    def words(self, value: float) -> str:
        return (format_flow if self.measure == "speed" else format_change)(round(value))


def class_colours(measure: Measure, theme: Theme) -> list[str]:
    """Return a colour for each class, from the lowest value up."""
    if measure == "speed":
        return _evenly(blend(_SLOW_TO_FAST[theme]), len(SPEED_BREAKS[0]) + 1)
    falls, rises = change_palettes(theme)
    gains = sum(limit < 0 for limit in DELAY_BREAKS)
    losses = _evenly(rises, len(DELAY_BREAKS) - gains)
    return [*_evenly(falls, gains + 1)[-2::-1], UNCHANGED[theme], *losses]


def _evenly(palette: list[str], count: int) -> list[str]:
    return [palette[i] for i in np.linspace(0, PALETTE_SIZE - 1, count).round().astype(int)]
