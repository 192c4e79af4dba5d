"""Network: straight edges with a flow each way, and the lines that they join up into."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, get_args

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from trajflow_core import notebook
from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Bools, Floats, Ints, offsets_of, ranges, sum_by
from trajflow_core.messages import Option
from trajflow_core.model.road_labels import RoadLabels
from trajflow_core.model.travel import Travel
from trajflow_core.style import FlowScale

if TYPE_CHECKING:
    import holoviews as hv
    import networkx as nx

Sections = Literal["exact", "junction", "road"]


@dataclass(frozen=True, eq=False)
class Lines:
    """Runs of consecutive edges as polylines: what is drawn and what is written."""

    xy: Floats
    offsets: Ints
    first_edge: Ints
    """Line i is the edges from `first_edge[i]` on, one fewer than its points."""
    flow: Floats
    forward: Floats
    backward: Floats
    length: Floats

    def __len__(self) -> int:
        return len(self.first_edge)

    def geometry(self) -> np.ndarray:
        return shapely.from_ragged_array(shapely.GeometryType.LINESTRING, self.xy, (self.offsets,))


@dataclass(frozen=True, eq=False)
class Network:
    """A map of lines with a flow each way: what a `FlowMap` is without its trips.

    A road is a chain of consecutive edges, head to tail, between junctions or dead ends.

    Attributes:
        vertices: Shape (vertices, 2), in metres.
        edges: Shape (edges, 2): the vertex that each edge leaves, and the one that it reaches.
        road_offsets: Road i is the edges `road_offsets[i]:road_offsets[i + 1]`.
        forward: The flow along each edge. Edges with no flow either way are neither drawn nor
            written.
        backward: The flow against each edge.
        crs: Its unit is a true metre.
        off_network: The edges that only unmatched stretches of trips use, where those were kept.
        travel: How much of the recorded travel the map holds.
        labels: The road that each edge lies on, where trips were matched to given roads.
    """

    vertices: Floats
    edges: Ints
    road_offsets: Ints
    forward: Floats
    backward: Floats
    crs: CRS
    off_network: Bools | None = None
    travel: Travel | None = None
    labels: RoadLabels | None = None

    @property
    def flow(self) -> Floats:
        """The flow on each edge, both ways together."""
        return self.forward + self.backward

    @cached_property
    def edge_length(self) -> Floats:
        """In metres."""
        return np.hypot(*(self.vertices[self.edges[:, 1]] - self.vertices[self.edges[:, 0]]).T)

    def lines(self, sections: Sections = "exact") -> Lines:
        """Join edges into lines.

        Args:
            sections: "exact" cuts them at junctions and wherever a flow or a road changes.
                "junction" cuts them only at junctions, and gives each the paper's length-weighted
                mean flow, rounded if all flows are whole. "road" also cuts where the road changes,
                and does not round.

        Returns:
            Arrays `xy`, `offsets`, `flow`, `forward`, `backward` and `length` in metres.

        Raises:
            InputError: "road" is asked of trips that were not matched to roads.
        """
        if sections not in get_args(Sections):
            raise InputError(f"Unknown sections {sections!r}. Use 'exact', 'junction' or 'road'.")
        first, size = self._runs(sections)
        edges, starts = ranges(first, size), offsets_of(size)[:-1]
        offsets = offsets_of(size + 1)
        vertex = np.insert(self.edges[edges, 1], starts, self.edges[first, 0])
        line = np.repeat(np.arange(len(first)), size)
        length = sum_by(line, self.edge_length[edges], len(first))
        if sections == "exact":
            forward, backward = self.forward[first], self.backward[first]
        else:
            forward, backward = (
                sum_by(line, (flow * self.edge_length)[edges], len(first)) / length
                for flow in (self.forward, self.backward)
            )
            whole = not (self.forward % 1).any() and not (self.backward % 1).any()
            if whole and sections == "junction":
                total = np.rint(forward + backward)
                forward = np.rint(forward)
                backward = total - forward
        xy = self.vertices[vertex]
        return Lines(xy, offsets, first, forward + backward, forward, backward, length)

    @property
    def _road_labels(self) -> RoadLabels:
        if self.labels is None:
            raise InputError(
                "Sections by road need trips that were matched to roads. Give them with ",
                Option("roads"),
                ", or cut lines only at junctions.",
            )
        return self.labels

    def _runs(self, sections: Sections) -> tuple[Ints, Ints]:
        used = self.flow > 0
        cut = np.zeros(len(self.edges), bool)
        cut[self.road_offsets[:-1]] = True
        columns: list[np.ndarray] = [self.forward, self.backward] if sections == "exact" else [used]
        if self.off_network is not None:
            columns.append(self.off_network)
        if sections == "road":
            columns += [self._road_labels.row, self._road_labels.along]
        elif sections == "exact" and self.labels is not None:
            columns += [self.labels.codes(name) for name in self.labels.named_columns]
        for column in columns:
            cut[1:] |= column[1:] != column[:-1]
        first = np.flatnonzero(cut)
        size = np.diff(first, append=len(cut))
        return first[used[first]], size[used[first]]

    def to_geodataframe(self, sections: Sections = "exact") -> gpd.GeoDataFrame:
        """Return LineStrings with `flow`, `flow_forward` (along the line) and `flow_backward`.

        They have their road's `road_id` and `name` where the roads' file does. With "road", they
        also have `highway`, and point the way in which the file draws their road. Where it has a
        link for each direction, each gets a line with its own flow.
        """
        if sections == "road" and (links := self._road_labels.links) is not None:
            return self._by_link(links[:, 0] >= 0)
        lines = self.lines(sections)
        shapes, forward, backward = lines.geometry(), lines.forward, lines.backward
        if sections == "road":
            against = ~self._road_labels.along[lines.first_edge]
            shapes[against] = shapely.reverse(shapes[against])
            forward, backward = np.where(against, (backward, forward), (forward, backward))
        columns: dict[str, Any] = {
            "flow": lines.flow,
            "flow_forward": forward,
            "flow_backward": backward,
        }
        if self.off_network is not None:
            columns["off_network"] = self.off_network[lines.first_edge]
        columns |= self._road_columns(lines, sections)
        return gpd.GeoDataFrame(columns, geometry=shapes, crs=self.crs)

    def _by_link(self, paired: Bools) -> gpd.GeoDataFrame:
        ahead, back = (self._road_labels.for_travel(backward=way) for way in (False, True))
        parts = (
            replace(self, backward=self.backward * ~paired, labels=ahead),
            replace(self, forward=0 * self.forward, backward=self.backward * paired, labels=back),
        )
        return pd.concat([part.to_geodataframe("road") for part in parts], ignore_index=True)

    def _road_columns(self, lines: Lines, sections: Sections) -> dict[str, Any]:
        if (labels := self.labels) is None:
            return {}
        if sections == "road":
            roads = labels.of_edges(lines.first_edge)
            road_id = roads["road_id" if "road_id" in labels.named_columns else "feature"]
            return {"road_id": road_id, "name": roads["name"], "highway": roads["highway"]}
        size = np.diff(lines.offsets) - 1
        edges, line = ranges(lines.first_edge, size), np.repeat(np.arange(len(lines)), size)
        length = self.edge_length[edges]
        return {name: labels.of_lines(name, edges, line, length) for name in labels.named_columns}

    def plot(self, *, tiles: bool = True, width: int = 700, height: int = 600) -> hv.Overlay:
        """Return the map as a GeoViews plot for a notebook. Datashader draws it if it is large.

        Args:
            tiles: Draw it over OpenStreetMap, which needs the internet.
            width: In pixels.
            height: The same.
        """
        return self.draw(notebook.PlotOptions(FlowScale.spanning(self.flow), tiles, width, height))

    def draw(self, look: notebook.PlotOptions) -> hv.Overlay:
        """@private The same on a given scale."""
        lines = self.lines()
        return notebook.draw_lines(lines.xy, lines.offsets, lines.flow, self.crs, look)

    def to_networkx(self, sections: Sections = "exact") -> nx.MultiDiGraph:
        """Return a graph with an edge for each travelled direction of each line.

        Nodes have `x` and `y`; edges have `flow`, `length` in metres and `geometry`.
        """
        import networkx as nx

        lines = self.lines(sections)
        graph = nx.MultiDiGraph(crs=self.crs)
        starts = self.edges[lines.first_edge, 0].tolist()
        ends = self.edges[lines.first_edge + np.diff(lines.offsets) - 2, 1].tolist()
        for node in sorted({*starts, *ends}):
            graph.add_node(node, x=float(self.vertices[node, 0]), y=float(self.vertices[node, 1]))
        for i, line in enumerate(lines.geometry()):
            for u, v, flow, shape in (
                (starts[i], ends[i], lines.forward[i], line),
                (ends[i], starts[i], lines.backward[i], line.reverse()),
            ):
                if flow > 0:
                    graph.add_edge(u, v, flow=float(flow), length=shape.length, geometry=shape)
        return graph


def with_flows(network: Network, forward: Floats, backward: Floats | None = None) -> Network:
    """Return the bare network, with other flows."""
    bare = Network(**{field.name: getattr(network, field.name) for field in fields(Network)})
    return replace(bare, forward=forward, backward=0 * forward if backward is None else backward)


def cut_where_changing(network: Network, columns: Iterable[np.ndarray]) -> Network:
    """Return the network with its roads cut wherever one of these values of each edge changes."""
    changes = [np.flatnonzero(values[1:] != values[:-1]) + 1 for values in columns]
    return replace(
        network, road_offsets=np.unique(np.concatenate([network.road_offsets, *changes]))
    )


def lines_with(network: Network, columns: dict[str, np.ndarray]) -> gpd.GeoDataFrame:
    """Return the network's lines with values of each edge, cut wherever one of those changes."""
    cut = cut_where_changing(network, columns.values())
    first = cut.lines().first_edge
    lines = cut.to_geodataframe().assign(**{name: each[first] for name, each in columns.items()})
    return lines[[*lines.columns.drop("geometry"), "geometry"]]


def without_unused(network: Network) -> Network:
    """Return the network with no trace of where its edges without flow lay.

    Those edges keep their numbers, so that values still line up with the whole map's, but they
    shrink to a point on a line that has flow, and lose their road.
    """
    used = network.flow > 0
    kept, renumbered = np.unique(network.edges[used], return_inverse=True)
    edges = np.zeros_like(network.edges)
    edges[used] = renumbered.reshape(-1, 2)
    return replace(
        network,
        vertices=network.vertices[kept] if len(kept) else np.zeros((1, 2)),
        edges=edges,
        off_network=None if network.off_network is None else network.off_network & used,
        labels=network.labels and network.labels.only(used),
    )
