"""Find room for labels, on screen and in print."""

import numpy as np

from trajflow_core.geometry.arrays import Bools, Floats, Ints

DIGIT_WIDTH = 0.6  # Font sizes.
PADDING, HALF_HEIGHT = 0.4, 0.8  # Font sizes.


class LabelPlacer:
    """Gives each label its place if that is still free. Lengths are in the map's own unit."""

    def __init__(self, bounds: tuple[float, float, float, float]) -> None:
        self.bounds = bounds
        self._low, self._high = np.reshape(bounds, (2, 2))
        self._centres, self._halves = np.empty((0, 2)), np.empty((0, 2))

    def reserve(self, centres: Floats, halves: Floats) -> None:
        """Keep these boxes clear, given half of each one's width and height."""
        self._centres = np.vstack([self._centres, centres])
        self._halves = np.vstack([self._halves, np.broadcast_to(halves, np.shape(centres))])

    def is_free(self, centre: Floats, half: Floats) -> bool:
        return not (np.abs(self._centres - centre) < self._halves + half).all(axis=1).any()

    def have_room(self, centres: Floats, half: Floats) -> Bools:
        """Return which boxes of one size lie within the bounds, clear of all that is reserved."""
        meets = (np.abs(centres[:, None] - self._centres) < self._halves + half).all(axis=2)
        return self._inside(centres, half) & ~np.any(meets, axis=1)

    def place(self, centres: Floats, halves: Floats, spacing: float = 0.0) -> Ints:
        """Take labels in turn, and return those that fit whole, `spacing` from each other."""
        placed: list[int] = []
        for label in np.flatnonzero(self._inside(centres, halves)).tolist():
            apart = (np.hypot(*(centres[placed] - centres[label]).T) >= spacing).all()
            if apart and self.is_free(centres[label], halves[label]):
                self.reserve(centres[[label]], halves[[label]])
                placed.append(label)
        return np.array(placed, np.int64)

    def _inside(self, centres: Floats, halves: Floats) -> Bools:
        return ((centres - halves >= self._low) & (centres + halves <= self._high)).all(axis=1)


def half_sizes(texts: list[str], font_size: float) -> Floats:
    """Return half the width and height of each label."""
    widths = np.array([len(text) for text in texts]) * DIGIT_WIDTH / 2 + PADDING
    return np.column_stack([widths, np.full(len(texts), HALF_HEIGHT)]) * font_size
