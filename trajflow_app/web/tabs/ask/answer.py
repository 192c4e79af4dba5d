"""What a question is asked of, and the form of its answer."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from trajflow_app.web.draw.names import Lettering
from trajflow_app.web.draw.viewport import Box, Projection, Viewport
from trajflow_app.web.map import captions
from trajflow_app.web.map.painter import Drawing
from trajflow_app.web.map.plots import SingleMap
from trajflow_app.web.state.dataset import Dataset
from trajflow_app.web.tabs.ask.drawing import Markers, draw_markers
from trajflow_core import ask
from trajflow_core.ask import wording
from trajflow_core.ask.link import Point
from trajflow_core.ask.selection import Selection
from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Floats
from trajflow_core.memo import Memo
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.network import Network
from trajflow_core.plot.picture import Look
from trajflow_core.read.crs import WGS84, reproject
from trajflow_core.style import FlowScale, Theme
from trajflow_core.write.answers import write_flows

Writer = Callable[[Look, Path], object]
Tip = Callable[[float, float, Viewport], str]

FRAME_MARGIN = 0.08  # Share of an answer's extent that is left clear around it.
SMALLEST_FRAME = 400.0  # Web Mercator units: a short street is shown with the blocks around it.


@dataclass(frozen=True, eq=False)
class ShownTraffic:
    """The traffic on screen, and how it is drawn. A worker gets it, so it holds no widget."""

    dataset: Dataset
    whole: FlowMap
    """The aligned map of all trips, with its walks. Nothing of it may reach the page unhidden."""
    selection: Selection
    """Its period names the page's zone, even if it holds every moment."""
    flow_range: tuple[float, float] | None
    """Fixed ends for the colour scale, while the day plays."""
    theme: Theme
    log: bool
    lettering: Lettering
    memo: Memo
    """For slow answers, which a change of theme or sorting should not repeat."""

    @property
    def min_trips(self) -> int:
        return self.selection.min_trips

    @property
    def timezone(self) -> str | None:
        return self.selection.keep.period.timezone

    @cached_property
    def all_day(self) -> ShownTraffic:
        """The same traffic with no filter by the time of day."""
        return replace(self, selection=self.selection.at_hour(None))

    def titled(self, title: str) -> str:
        return wording.titled(title, self.selection.keep, self.whole)

    @property
    def projection(self) -> Projection:
        return self.dataset.projection

    @cached_property
    def filtered(self) -> FlowMap:
        return self.selection.filtered(self.whole)

    def shown(self, flow_map: FlowMap) -> Network:
        return ask.hide_rare(flow_map, self.min_trips)

    def scale(self, *flows: np.ndarray) -> FlowScale:
        """Return a scale for these flows, unless the day is playing on a fixed one."""
        if self.flow_range is not None:
            return FlowScale(*self.flow_range, log=self.log)
        # From one trip up, or a road that is busy all along would get the faintest colour.
        weight = self.whole.table["weight"].to_numpy(float)
        lightest = np.sort(weight[weight > 0])[:1] / self.selection.keep.days(self.whole)
        return FlowScale.spanning(*flows, lightest, log=self.log)

    def flow_key(self, scale: FlowScale, title: str = "Flow") -> str:
        return captions.flow_key(scale, self.theme, captions.flow_unit(self.selection), title)

    def link(self, place: str) -> ask.Link:
        return self.selection.link_at(self.whole, self.point(place))

    def point(self, place: str) -> Point:
        try:
            degrees = np.array([place.split(",")], float).reshape(1, 2)
        except ValueError:
            raise InputError(
                "The place in the page's address cannot be read. Tap the map."
            ) from None
        return tuple(reproject(degrees, WGS84, self.whole.crs)[0].tolist())

    def place(self, xy: Point) -> str:
        longitude, latitude = reproject(np.array([xy]), self.whole.crs, WGS84)[0]
        return f"{longitude:.7f},{latitude:.7f}"


@dataclass(frozen=True)
class Download:
    label: str
    name: str
    """Of the file. With no extension, it takes the format that the user chose for maps."""
    write: Writer
    title: str = ""

    def to(self, look: Look, path: Path) -> None:
        self.write(replace(look, title=self.title or look.title), path)


@dataclass(frozen=True, eq=False)
class Answer:
    """All that a question shows: its words, its drawings, its panels and its downloads."""

    words: str = ""
    """For the sidebar, as plain text."""
    single_map: SingleMap | None = None
    tip: Tip | None = None
    drawing: Drawing | None = None
    pins: Drawing | None = None
    """Drawn on every map."""
    beside: str = ""
    """HTML for the side of the map."""
    below: str = ""
    downloads: tuple[Download, ...] = ()
    headings: tuple[str, ...] = ()
    """The directions of the chosen road."""
    periods: tuple[str, ...] = ()
    """The two that are compared."""
    notice: str = ""
    """Why there is nothing to draw, for the map itself."""
    frame: Box | None = None
    """What the map flies to when the question or its `subject` is new."""
    subject: Hashable = None
    failed: bool = False


def frame_of(xy: Floats) -> Box | None:
    """Return a view that holds these points in Web Mercator, if there are any."""
    if not len(xy):
        return None
    least = Box.around(*Box.of(xy).centre, SMALLEST_FRAME / 2)
    return Box.of(np.vstack([xy, np.reshape(least, (2, 2))])).grown(FRAME_MARGIN)


def flow_downloads(traffic: ShownTraffic) -> tuple[Download, ...]:
    write = partial(write_flows, traffic.shown(traffic.filtered))
    return Download("Map", "flows", write), Download("Picture", "flows.png", write)


def road_pin(traffic: ShownTraffic, link: ask.Link) -> Drawing:
    return draw_markers, (("road", Markers(traffic.projection.to_map(np.array(link.xy)))),)
