"""Junction: a cluster of nearby nodes, such as a roundabout, and the arms that meet there."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import shapely

from trajflow_core.ask.link import Point
from trajflow_core.ask.streets import main_street
from trajflow_core.ask.travellers import without_rare_flows
from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Floats, Ints
from trajflow_core.geometry.compass import bearing_of, compass_point, turn_between
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.network import Network, with_flows

if TYPE_CHECKING:
    import networkx as nx

CLUSTER = 25.0  # Metres between nodes of one junction: wider than a median, shorter than a block.
REACH = 60.0  # Metres from the place asked for to a node: the middle of a large roundabout.
WIDEST_CLUSTER = 2.0  # Cluster distances from the first node, so that a chain of nodes ends.
LONGEST_RING = 800.0  # Metres round a roundabout.
FAINT_SHARE = 0.1  # Of the flow on a ring's road. A line with less is only a path across it.
ROUNDNESS = 0.87  # Area over that of a circle as long. A hexagon has 0.91, a square block 0.79.
LONGEST_DETOUR = 1.6  # A road inside a junction, over the junction's width: half a circle.
ARM_LENGTH = 30.0  # Metres over which an arm's bearing is taken, to see past a flared mouth.
ONE_WAY_SHARE = 0.9  # Of a road's flow. Noise sends a few trips the wrong way.
PARALLEL_DEGREES = 35.0  # Between the two carriageways of one arm.


@dataclass(frozen=True)
class Arm:
    name: str
    bearing: float
    """Away from the junction, in degrees clockwise from north."""
    xy: Point
    """A point a little way along it."""
    steps: tuple[int, ...]
    """The first step away from the junction on each of its carriageways."""
    street: str = ""
    """Its name, where the trips were matched to roads that have one."""


@dataclass(frozen=True, eq=False)
class Junction:
    """One node or a cluster of them, such as a roundabout, from `junction_at`.

    Attributes:
        radius: Metres from the centre to the furthest node.
        arms: Clockwise from north.
        exits: The first step of every way out, including those too rare to be shown as an arm.
    """

    centre: Point
    radius: float
    arms: tuple[Arm, ...]
    exits: Ints

    @property
    def streets(self) -> str:
        """The names of the arms' streets, such as "Bulevardi / Mannerheimintie"; "" if none."""
        return " / ".join(dict.fromkeys(arm.street for arm in self.arms if arm.street))


def junction_at(
    flow_map: FlowMap,
    xy: Point,
    *,
    cluster: float = CLUSTER,
    within: float = REACH,
    min_trips: int = 1,
) -> Junction:
    """Find the junction nearest a point, with its arms.

    Args:
        flow_map: An aligned map.
        xy: A point in its CRS.
        cluster: Nodes joined by a road of at most this many metres are one junction, and so is a
            roundabout. With 0, a junction is a single node.
        within: Metres from the point to a node.
        min_trips: Lines of fewer travellers are no arms.

    Raises:
        InputError: No junction is that near.
    """
    if not 0 <= cluster < np.inf:
        raise InputError(f"The cluster distance is {cluster:g} m. Give 0 or more metres.")
    # Rare edges keep their place here, as trips that leave by them must still be noticed.
    shown = without_rare_flows(flow_map, min_trips)
    roads = _roads_near(shown, xy, within + LONGEST_RING + WIDEST_CLUSTER * cluster)
    nodes = _cluster(roads, shown.vertices, _nearest_node(roads, shown, xy, within), cluster)
    places = shown.vertices[sorted(nodes)]
    centre = (places.min(axis=0) + places.max(axis=0)) / 2
    radius = float(np.hypot(*(places - centre).T).max())
    inner = [
        edge
        for *_, road in roads.subgraph(nodes).edges(data=True)
        if road["length"] <= LONGEST_DETOUR * 2 * radius or road["ring"]
        for edge in road["edges"]
    ]
    inside = np.isin(shown.edges, [*nodes, *shown.edges[inner].ravel()])
    inside[inner] = False
    exits = np.concatenate([np.flatnonzero(inside[:, 0]), ~np.flatnonzero(inside[:, 1])])
    if not (arms := _arms(shown, exits, centre)):
        raise InputError(
            "No line leads away from that junction. Choose a smaller cluster distance."
        )
    return Junction(tuple(centre.tolist()), radius, arms, exits)


def _roads_near(network: Network, xy: Point, reach: float) -> nx.MultiGraph:
    """Return the stretches with flow from node to node, as a graph on their end vertices."""
    import networkx as nx

    lines = with_flows(network, np.sign(network.flow)).lines()
    last_edge = lines.first_edge + np.diff(lines.offsets) - 2
    ends = np.column_stack([network.edges[lines.first_edge, 0], network.edges[last_edge, 1]])
    near = (np.linalg.norm(network.vertices[ends] - xy, axis=2) <= reach).any(axis=1)
    roads = nx.MultiGraph()
    for line in np.flatnonzero(near):
        edges = range(lines.first_edge[line], last_edge[line] + 1)
        shape = shapely.LineString(lines.xy[lines.offsets[line] : lines.offsets[line + 1]])
        roads.add_edge(
            *ends[line].tolist(),
            edges=edges,
            shape=shape,
            length=shape.length,
            flow=network.flow[edges[0]],
        )
    nx.set_edge_attributes(roads, False, "ring")
    return roads


def _nearest_node(roads: nx.MultiGraph, network: Network, xy: Point, within: float) -> int:
    nodes = [node for node, degree in roads.degree if degree >= 3]
    distance = np.hypot(*(network.vertices[nodes] - xy).T)
    if not (distance <= within).any():
        raise InputError(
            f"No junction of the map is within {within:.0f} m of that place. "
            "Choose a place where three or more lines meet."
        )
    return int(nodes[distance.argmin()])


def _cluster(roads: nx.MultiGraph, vertices: Floats, seed: int, cluster: float) -> set[int]:
    def grow(core: set[int]) -> set[int]:
        nodes, waiting = set(core), list(core)
        while waiting:
            for _, other, length in roads.edges(waiting.pop(), data="length"):
                apart = np.hypot(*(vertices[list(core)] - vertices[other]).T).min()
                close = length <= cluster and apart <= WIDEST_CLUSTER * cluster
                if close and other not in nodes and roads.degree[other] >= 3:
                    nodes.add(other)
                    waiting.append(other)
        return nodes

    nodes = grow({seed})
    ring = _roundabout(roads, vertices, nodes) if cluster > 0 else set()
    return nodes | grow(ring) if ring else nodes


def _roundabout(roads: nx.MultiGraph, vertices: Floats, nodes: set[int]) -> set[int]:
    """Mark the roads of a round ring through one of these nodes; return the nodes on and in it."""
    import networkx as nx

    for start, end, key, road in roads.edges(sorted(nodes), keys=True, data=True):
        faint = [
            each[:3]
            for each in roads.edges(keys=True, data="flow")
            if each[3] < FAINT_SHARE * road["flow"]
        ]
        others = nx.restricted_view(roads, [], [(start, end, key), *faint])
        try:
            path = nx.single_source_dijkstra(others, end, start, LONGEST_RING, "length")[1]
        except nx.NetworkXNoPath:
            continue
        hops = (others[a][b].values() for a, b in nx.utils.pairwise(path))
        ring = [road, *(min(hop, key=lambda each: each["length"]) for hop in hops)]
        length = sum(each["length"] for each in ring)
        disc = shapely.polygonize([each["shape"] for each in ring])
        if length <= LONGEST_RING and 4 * np.pi * disc.area >= ROUNDNESS * length**2:
            for each in ring:
                each["ring"] = True
            within = shapely.contains_xy(disc.geoms[0], *vertices[list(roads)].T)
            return {*path, *np.array(list(roads))[within].tolist()}
    return set()


def _arms(network: Network, exits: Ints, centre: Floats) -> tuple[Arm, ...]:
    """Pair each way in with a parallel way out, and name the arms by the compass."""
    arms, outward = [], {}
    for step in exits.tolist():
        edge = max(step, ~step)
        if network.flow[edge] > 0:
            arms.append(_arm(network, step))
            leaving = (network.forward if step >= 0 else network.backward)[edge]
            outward[arms[-1]] = leaving / network.flow[edge]
    pairs = [
        (abs(float(turn_between(a.bearing, b.bearing))), a, b)
        for a in arms
        for b in arms
        if outward[a] >= ONE_WAY_SHARE and outward[b] <= 1 - ONE_WAY_SHARE
    ]
    for angle, a, b in sorted(pairs, key=lambda pair: pair[0]):
        if angle <= PARALLEL_DEGREES and a in arms and b in arms:
            bearing = float(a.bearing + turn_between(a.bearing, b.bearing) / 2) % 360
            middle = (a.xy[0] + b.xy[0]) / 2, (a.xy[1] + b.xy[1]) / 2
            arms = [arm for arm in arms if arm not in (a, b)]
            arms.append(Arm("", bearing, middle, a.steps + b.steps, a.street or b.street))
    return _named(_in_order(arms, centre))


def _in_order(arms: list[Arm], centre: Floats) -> list[Arm]:
    """Sort arms clockwise. Two that converge swap bearings, so that they lie as on the map."""
    arms = sorted(arms, key=lambda arm: (arm.bearing + 22.5) % 360)
    for i in range(len(arms)):
        a, b = arms[i - 1], arms[i]
        places = (bearing_of(arm.xy - centre) for arm in (a, b))
        if 0 < turn_between(a.bearing, b.bearing) < 90 and -90 < turn_between(*places) < 0:
            arms[i - 1], arms[i] = replace(b, bearing=a.bearing), replace(a, bearing=b.bearing)
    return arms


def _arm(network: Network, step: int) -> Arm:
    edge = max(step, ~step)
    road = np.searchsorted(network.road_offsets, edge, "right")
    first, end = network.road_offsets[road - 1 : road + 1]
    edges = np.arange(edge, end) if step >= 0 else np.arange(edge, first - 1, -1)
    edges = edges[np.logical_and.accumulate(network.flow[edges] > 0)]
    ends = network.edges[edges] if step >= 0 else network.edges[edges, ::-1]
    points = network.vertices[[ends[0, 0], *ends[:, 1]]]
    way = shapely.LineString(points)
    # Half way at most, as a loop comes back to where it began.
    ahead = np.array(way.interpolate(min(ARM_LENGTH, way.length / (1 + way.is_closed))).coords[0])
    length = network.edge_length[edges]
    street = main_street(network, edges[np.cumsum(length) - length < ARM_LENGTH])
    return Arm("", float(bearing_of(ahead - points[0])), tuple(ahead.tolist()), (step,), street)


def _named(arms: list[Arm]) -> tuple[Arm, ...]:
    names = [compass_point(arm.bearing).capitalize() for arm in arms]
    shared = Counter(names)
    return tuple(
        replace(arm, name=f"{name} {names[: i + 1].count(name)}" if shared[name] > 1 else name)
        for i, (arm, name) in enumerate(zip(arms, names, strict=True))
    )
