"""Street names on the maps, and the street that a search found."""

from dataclasses import dataclass

import numpy as np
import shapely

from trajflow_app.web.draw.lines import as_strokes, draw_plain
from trajflow_app.web.draw.viewport import Box, Columns, Viewport, stretch_at
from trajflow_core.plot.labels import LabelPlacer
from trajflow_core.plot.streets import NAMES_BELOW, Streets

SCALE_BAR_ROOM, BUTTONS_ROOM = (120, 34), (48, 116)  # Pixels from their corners of the map.
DIVIDER_ROOM, HANDLE_ROOM = 4, 26  # Pixels each way from the middle of the swipe's parts.
SAME_STREET = 400.0  # Metres: across a longer gap, the name is another street's too.
SURROUNDINGS = 80.0  # Metres that are shown around a street.


@dataclass(frozen=True)
class Lettering:
    """What all labels of a map depend on, besides the view."""

    font_size: int
    """Pixels; 0 for no labels."""
    streets: Streets | None = None
    divider: float | None = None
    """The share of the map's width at which a swipe cuts it."""

    def start(self, view: Viewport) -> tuple[Columns, LabelPlacer]:
        """Return the street names, and the room that they and the map's controls leave."""
        placer = LabelPlacer(view.box)
        corners = np.array([SCALE_BAR_ROOM, BUTTONS_ROOM]) * view.pixel
        placer.reserve(np.reshape(view.box, (2, 2)), corners)
        if self.divider is not None:
            middle = view.box.left + self.divider * view.box.size[0], view.box.centre[1]
            halves = np.array([(DIVIDER_ROOM, view.height), (HANDLE_ROOM, HANDLE_ROOM)])
            placer.reserve(np.array([middle, middle]), halves * view.pixel)
        if self.streets is None or not self.font_size or view.metres_per_pixel >= NAMES_BELOW:
            return {}, placer
        metre = stretch_at(view.box.centre[1])
        xy, angle, text = self.streets.labels(placer, self.font_size * view.pixel, metre)
        x, y = xy.T.tolist()
        font = [f"{self.font_size}px"] * len(text)
        return {"x": x, "y": y, "angle": angle.tolist(), "text": text, "font": font}, placer


NO_LETTERING = Lettering(0)


def draw_names(lettering: Lettering, view: Viewport) -> dict[str, Columns]:
    return {"names": lettering.start(view)[0]}


def draw_street(streets: Streets, name: str, view: Viewport) -> dict[str, Columns]:
    return {"routes": draw_plain(as_strokes(streets.lines_of(name)), view.padded())}


def view_of_street(streets: Streets, name: str) -> Box | None:
    """Return the view of a street; of the longest, where several have this name."""
    lines = streets.lines_of(name)
    if not len(lines):
        return None
    metre = stretch_at(shapely.bounds(lines[0])[1])
    reach = shapely.buffer(lines, SAME_STREET / 2 * metre, quad_segs=2)
    area = max(shapely.get_parts(shapely.union_all(reach)), key=shapely.area)
    xy = shapely.get_coordinates(lines[shapely.intersects(lines, area)])
    return Box.of(np.vstack([xy - SURROUNDINGS * metre, xy + SURROUNDINGS * metre]))
