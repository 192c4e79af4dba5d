"""Chains: the paper's flow linestrings, each a run of edges from one node to the next."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from trajflow_core.align.graph import Graph
from trajflow_core.geometry.arrays import Bools, Floats, Ints, row_of_each
from trajflow_core.geometry.chains import follow_chains
from trajflow_core.model.walks import edge_of


class Chains(NamedTuple):
    """Chain i has the vertices `offsets[i]:offsets[i + 1]`; the other arrays run beside them."""

    vertex: Ints
    offsets: Ints
    step: Ints
    """The step from each vertex to the next. A chain's last vertex repeats its last step."""
    along: Floats
    """Metres from the start of the chain."""
    length: Floats
    flow: Floats
    """Each chain's mean flow, weighted by length."""
    forward_share: Floats
    """The share of that flow that runs in the chain's own direction."""

    @property
    def first(self) -> Ints:
        return self.vertex[self.offsets[:-1]]

    @property
    def last(self) -> Ints:
        return self.vertex[self.offsets[1:] - 1]

    def edge_places(self) -> Ints:
        """Return where in these arrays each edge of the graph starts."""
        places = np.delete(np.arange(len(self.vertex)), self.offsets[1:] - 1)
        by_edge = np.empty(len(places), np.int64)
        by_edge[edge_of(self.step[places])] = places
        return by_edge


def find_chains(graph: Graph, pins: Bools | None = None) -> Chains:
    """Join edges at every vertex where just two meet, unless it is pinned as a node."""
    is_node = graph.degree != 2 if pins is None else (graph.degree != 2) | pins
    vertex, step, along, offsets = follow_chains(graph.edges, graph.length, is_node)
    chain, edge, length = row_of_each(offsets), edge_of(step), along[offsets[1:] - 1]
    weight = graph.length[edge]
    weight[offsets[1:] - 1] = 0
    traffic = np.bincount(chain, weight * graph.flow[edge], len(length))
    forward = np.bincount(chain, weight * graph.units[edge, (step < 0).view(np.int8)], len(length))
    return Chains(vertex, offsets, step, along, length, traffic / length, forward / traffic)


def reach_from(graph: Graph, chains: Chains, origin: Ints) -> Floats:
    """Return each vertex's distance from its chain's origin, a vertex given for each chain."""
    return np.hypot(*(graph.xy[chains.vertex] - graph.xy[origin[row_of_each(chains.offsets)]]).T)
