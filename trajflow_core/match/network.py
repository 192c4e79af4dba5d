"""RoadNetwork: the roads laid out for the built-in matcher, with one profile's costs."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from pyproj import CRS

from trajflow_core.geometry.arrays import Bools, Floats, Ints, group_by, row_of_each
from trajflow_core.geometry.chains import follow_chains
from trajflow_core.geometry.road_graph import (
    EAST,
    END_X,
    END_Y,
    NORTH,
    Arcs,
    Places,
    make_arcs,
    make_places,
    turns_from,
)
from trajflow_core.match.junctions import RoadGraph, connect_roads
from trajflow_core.match.profiles import binding_bans, road_costs
from trajflow_core.match.settings import MatchSettings
from trajflow_core.model.roads import Roads
from trajflow_core.model.walks import edge_of
from trajflow_core.read.crs import WGS84, reproject
from trajflow_core.report import Report

# All costs are in metres of driving.
# A right-angled turn at a junction. Drivers prefer a route with few of them.
TURN = 12.0
# Bearing off from the straightest way on, by an angle with at least this cosine. A slip road runs
# beside its through road, where fixes hardly tell the two apart, and most keep to the latter.
FORK, SHALLOW = 10.0, 0.85
# Turning round, and doing so at the end of a dead end, where there is no choice.
U_TURN, DEAD_END_TURN = 80.0, 40.0
# Metres between a turn ban's junction and the node that it is taken to mean.
SAME_JUNCTION = 1.0
# Metres: the side of the squares by which nodes are numbered.
BLOCK = 200.0


class RoadNetwork(NamedTuple):
    places: Places
    arcs: Arcs
    rate: Floats
    """What a metre of each arc costs."""
    least_rate: float
    against_map: Ints
    """How travel along each arc goes against the map, as the bits of `Matches.against_map`."""
    banned: Bools
    """Whether each turn is."""


def build_network(roads: Roads, crs: CRS, settings: MatchSettings, report: Report) -> RoadNetwork:
    lines = roads.lines_in(crs)
    graph = connect_roads(lines, roads.true_junctions)
    if graph.guess:
        report.note(graph.guess)
    graph = _neighbours_together(graph)
    edges, row, rate, against_map = _distinct_edges(graph, *road_costs(lines, settings.profile))
    length = np.hypot(*(graph.xy[edges[:, 1]] - graph.xy[edges[:, 0]]).T)
    is_node = _nodes(edges, rate + 1j * against_map, len(graph.xy))
    vertex, step, along, offsets = follow_chains(edges, length, is_node)

    edge, backward = edge_of(step), (step < 0).astype(np.int64)
    places = make_places(graph.xy, vertex, along, offsets, settings.search_radius)

    # The place at which each arc starts, and which way along its edge it sets out.
    first = np.column_stack([offsets[:-1], offsets[1:] - 1]).ravel()
    reverse = np.arange(len(first)) % 2
    arc_rate, arc_against = (
        each[edge[first], backward[first] ^ reverse] for each in (rate, against_map)
    )
    chain_length = along[offsets[1:] - 1]
    arcs = make_arcs(graph.xy, vertex[first], chain_length, arc_rate * np.repeat(chain_length, 2))
    banned = np.zeros(len(arcs.onto), bool)
    if roads.banned_turns is not None and len(roads.banned_turns) and "road_id" in lines:
        road_id = lines["road_id"].to_numpy()[row[edge[first]]]
        banned = _banned(arcs, road_id, binding_bans(roads.banned_turns, settings.profile), crs)
    setting_out = places.segment[first][:, [EAST, NORTH]] * (1 - 2 * reverse)[:, None]
    newly_against = arc_against[arcs.onto] & ~arc_against[turns_from(arcs)]
    turn_cost = _turn_costs(arcs, setting_out, arc_against)
    arcs = arcs._replace(turn_cost=turn_cost, penalised=banned | (newly_against > 0))
    return RoadNetwork(places, arcs, arc_rate, float(arc_rate.min()), arc_against, banned)


def _neighbours_together(graph: RoadGraph) -> RoadGraph:
    """Number the nodes square by square, which keeps a search in the processor's cache."""
    column, row = (graph.xy // BLOCK).T
    order = np.lexsort((row, column))
    return replace(graph, xy=graph.xy[order], nodes=np.argsort(order)[graph.nodes])


def _distinct_edges(
    graph: RoadGraph, rate: Floats, against_map: Ints
) -> tuple[Ints, Ints, Floats, Ints]:
    """Return each pair of joined nodes once, with its line's row and its costs each way.

    Where lines coincide, as a directed network's two ways do, each direction takes the cheaper.
    """
    way = row_of_each(graph.offsets)
    start = np.flatnonzero(way[:-1] == way[1:])
    u, v, row = graph.nodes[start], graph.nodes[start + 1], graph.row[way[start]]
    key = np.minimum(u, v) * len(graph.xy) + np.maximum(u, v)
    rates, flags = [], []
    for direction in (u > v).astype(np.int64), (u < v).astype(np.int64):
        order = np.lexsort((rate[row, direction], key))
        best = order[np.append(True, np.diff(key[order]) > 0)]
        rates.append(rate[row[best], direction[best]])
        flags.append(against_map[row[best], direction[best]])
    edges = np.column_stack(np.divmod(key[best], len(graph.xy)))
    return edges, row[best], np.column_stack(rates), np.column_stack(flags)


def _nodes(edges: Ints, kind: np.ndarray, count: int) -> Bools:
    """Mark the junctions, the dead ends, and the vertices at which a road changes its kind."""
    ends, offsets = group_by(edges.ravel(), count)
    is_node = np.diff(offsets) != 2
    one, two = (ends[offsets[:-1][~is_node] + i] for i in (0, 1))
    leaving = kind.ravel()
    is_node[~is_node] = (leaving[one] != leaving[two ^ 1]) | (leaving[one ^ 1] != leaving[two])
    return is_node


def _banned(arcs: Arcs, road_id: np.ndarray, bans: pd.DataFrame, crs: CRS) -> Bools:
    """Mark the banned turns, given the road on which each arc starts."""
    before = turns_from(arcs)
    turns = pd.DataFrame({"from_id": road_id[before ^ 1], "turn": np.arange(len(before))})
    x, y = reproject(bans[["lon", "lat"]].to_numpy(float), WGS84, crs).T
    pairs = turns.merge(bans.assign(x=x, y=y, ban=np.arange(len(bans))), on="from_id")
    junction = arcs.values[before[pairs["turn"]]][:, [END_X, END_Y]]
    pairs = pairs[np.hypot(*(junction - pairs[["x", "y"]].to_numpy()).T) <= SAME_JUNCTION]
    turn, to_id = pairs["turn"].to_numpy(), pairs["to_id"].to_numpy()
    named = road_id[arcs.onto[turn]] == to_id
    # From a road onto itself means turning round, even if the road also goes straight on.
    named &= (pairs["from_id"].to_numpy() != to_id) | (arcs.onto[turn] == before[turn] ^ 1)
    only, ban = pairs["only"].to_numpy(bool), pairs["ban"].to_numpy()
    banned = np.zeros(len(before), bool)
    banned[turn[np.where(only, ~named & np.isin(ban, ban[named]), named)]] = True
    return banned


def _turn_costs(arcs: Arcs, setting_out: Floats, against_map: Ints) -> Floats:
    before, onto = turns_from(arcs), arcs.onto
    arms = np.diff(arcs.turn_offsets)[before]
    cosine = -(setting_out[before ^ 1] * setting_out[onto]).sum(axis=1)
    legal = np.where(against_map[onto] > 0, -1.0, cosine)
    straightest = np.maximum.reduceat(legal, arcs.turn_offsets[:-1])[before]
    cost = np.where(
        arms > 2, TURN * (1 - cosine) + FORK * ((cosine < straightest) & (cosine > SHALLOW)), 0.0
    )
    return np.where(onto == before ^ 1, np.where(arms == 1, DEAD_END_TURN, U_TURN), cost)
