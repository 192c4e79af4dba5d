"""Which ε suits a map's scale.

From afar, two carriageways are drawn on top of each other, and each shows half of the road's flow.
A wider ε makes them one line, a corridor, with all of it.
"""

from trajflow_core.style import WIDEST

CORRIDORS = (20.0, 40.0)  # Metres: the two sides of an avenue, and of a motorway with slip roads.


def corridors_beyond(epsilon: float) -> list[float]:
    """Return the widths of corridor that merge more than the ε of a close view does."""
    return [width for width in CORRIDORS if width > epsilon]


def corridor_at(metres_per_pixel: float, epsilon: float) -> float:
    """Return the widest corridor that a busy line covers at this scale; 0 for a close view."""
    covered = (width for width in corridors_beyond(epsilon) if width <= WIDEST * metres_per_pixel)
    return max(covered, default=0.0)
