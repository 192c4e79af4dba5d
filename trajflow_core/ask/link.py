"""Select link: the trips that use one road, with where they come from and where they go."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from trajflow_core.ask.passages import passages_of
from trajflow_core.ask.streets import street_names
from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Floats, Ints
from trajflow_core.geometry.compass import WIDEST_HEADING, bearing_of, compass_point, turn_between
from trajflow_core.geometry.nearest import nearest_on_each
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.network import Network

Point = tuple[float, float]

REACH = 50.0  # Metres: half a small block, so that a point read off another map finds its road.


@dataclass(frozen=True)
class Link:
    """A place on a road, from `link_at`.

    Attributes:
        edge: Its number in the network.
        xy: In the network's CRS.
        bearing: Of the edge's forward direction, in degrees clockwise from north.
        street: Its name, where the trips were matched to roads that have one.
    """

    edge: int
    xy: Point
    bearing: float
    street: str = ""

    @property
    def headings(self) -> tuple[str, str]:
        """The names of the forward and the backward direction, such as "eastbound"."""
        return f"{compass_point(self.bearing)}bound", f"{compass_point(self.bearing + 180)}bound"

    def way(self, heading: float | None) -> str:
        """Return the name of the direction that a heading picks."""
        return "both ways" if heading is None else self.headings[int(self.steps(heading)[0] < 0)]

    def steps(self, heading: float | None = None) -> Ints:
        """Return the step whose bearing is nearer `heading`, or both."""
        if heading is None:
            return np.array([self.edge, ~self.edge])
        turn = abs(turn_between(self.bearing, heading))
        if WIDEST_HEADING < turn < 180 - WIDEST_HEADING:
            raise InputError(
                f"That road runs across the heading {compass_point(heading)}. "
                f"Choose {' or '.join(self.headings)}."
            )
        return np.array([self.edge if turn < 90 else ~self.edge])


def link_at(network: Network, xy: Point, *, within: float = REACH) -> Link:
    """Find the nearest place on a line that has flow.

    Args:
        network: Any map of lines.
        xy: A point in its CRS.
        within: Metres.

    Raises:
        InputError: No line is that near.
    """
    edges = np.flatnonzero(network.flow > 0)
    foot, distance = nearest_on_edges(network, edges, xy)
    if not (distance <= within).any():
        nearest = f"; the nearest is {distance.min():,.0f} m away" if len(edges) else ""
        raise InputError(
            f"No line of the map is within {within:.0f} m of that place{nearest}. "
            "Choose a place on a road with traffic."
        )
    best = distance.argmin()
    return replace(link_on(network, edges[best]), xy=tuple(foot[best].tolist()))


def link_on(network: Network, edge: int) -> Link:
    """Return the middle of an edge."""
    tail, head = network.vertices[network.edges[edge]]
    middle, street = tuple(((tail + head) / 2).tolist()), street_names(network, np.array([edge]))[0]
    return Link(int(edge), middle, float(bearing_of(head - tail)), street)


def select_link(flow_map: FlowMap, link: Link, *, heading: float | None = None) -> FlowMap:
    """Return the map of the trips that pass a link, from their origins to their destinations.

    Args:
        flow_map: An aligned map.
        link: From `link_at`.
        heading: A bearing in degrees that picks one direction of the road. None takes both.

    Raises:
        InputError: The road runs across that heading.
    """
    weight = np.zeros(len(flow_map.table))
    trips = passages_of(flow_map, link.steps(heading)).trip
    weight[trips] = flow_map.table["weight"].to_numpy(np.float64)[trips]
    return flow_map.reweighted(weight)


def nearest_on_edges(network: Network, edges: Ints, xy: Point) -> tuple[Floats, Floats]:
    """Return the point of each edge that is nearest `xy`, and its distance."""
    tail, head = (np.take(network.vertices, network.edges[edges, end], axis=0) for end in (0, 1))
    return nearest_on_each(xy, tail, head)[1:]
