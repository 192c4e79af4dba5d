"""Chains: the paper's flow linestrings, each a run of edges from one node to the next."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from trajflow_core.align.graph import Graph
from trajflow_core.geometry.arrays import Bools, Floats, Ints, kernel, row_of_each
from trajflow_core.geometry.chains import follow_chains
from trajflow_core.geometry.points import as_complex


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
    of_edge: Ints
    """The chain of each edge of the graph."""

    @property
    def first(self) -> Ints:
        return self.vertex[self.offsets[:-1]]

    @property
    def last(self) -> Ints:
        return self.vertex[self.offsets[1:] - 1]

    def edge_places(self) -> Ints:
        """Return where in these arrays each edge of the graph starts."""
        return _edge_places(self.step, self.offsets)

    def with_any(self, edges: Bools) -> Bools:
        """Mark the chains that have one of these edges."""
        found = np.zeros(len(self.length), bool)
        found[self.of_edge[edges]] = True
        return found


def find_chains(graph: Graph, pins: Bools | None = None) -> Chains:
    """Join edges at every vertex where just two meet, unless it is pinned as a node."""
    is_node = graph.degree != 2 if pins is None else (graph.degree != 2) | pins
    return graph.remembered(np.packbits(is_node).tobytes(), lambda: _chains(graph, is_node))


def _chains(graph: Graph, is_node: Bools) -> Chains:
    vertex, step, along, offsets = follow_chains(graph.edges, graph.length, is_node)
    length = along[offsets[1:] - 1]
    traffic, forward, of_edge = _traffic(step, offsets, graph.length, graph.flow, graph.units)
    return Chains(
        vertex, offsets, step, along, length, traffic / length, forward / traffic, of_edge
    )


def chains_beside(graph: Graph, chains: Chains, recent: Bools | None, reach: float) -> Bools:
    """Mark the chains that come within `reach` of an edge at a recent vertex."""
    return chains.with_any(graph.beside(graph.edges_at(recent), reach))


def reach_from(graph: Graph, chains: Chains, origin: Ints) -> Floats:
    """Return each vertex's distance from its chain's origin, a vertex given for each chain."""
    points = as_complex(graph.xy)
    return np.abs(points[chains.vertex] - np.repeat(points[origin], np.diff(chains.offsets)))


def far_ends(graph: Graph, chains: Chains, loops: Bools) -> Bools:
    """Mark the first vertex of each of these closed chains, and the one farthest from it."""
    chain, reach = row_of_each(chains.offsets), reach_from(graph, chains, chains.first)
    places = np.flatnonzero(loops[chain])
    places = places[np.lexsort((reach[places], chain[places]))]
    marked = np.zeros(len(graph.xy), bool)
    marked[chains.vertex[places[np.diff(chain[places], append=-1) != 0]]] = True
    marked[chains.first[loops]] = True
    return marked


@kernel
def _traffic(
    step: Ints, offsets: Ints, length: Floats, flow: Floats, units: Ints
) -> tuple[Floats, Floats, Ints]:
    traffic, forward = np.zeros(len(offsets) - 1), np.zeros(len(offsets) - 1)
    of_edge = np.empty(len(length), np.int64)
    for chain in range(len(traffic)):
        for place in range(offsets[chain], offsets[chain + 1] - 1):
            edge = max(step[place], ~step[place])
            traffic[chain] += length[edge] * flow[edge]
            forward[chain] += length[edge] * units[edge, int(step[place] < 0)]
            of_edge[edge] = chain
    return traffic, forward, of_edge


@kernel
def _edge_places(step: Ints, offsets: Ints) -> Ints:
    places = np.empty(len(step) - len(offsets) + 1, np.int64)
    for chain in range(len(offsets) - 1):
        for place in range(offsets[chain], offsets[chain + 1] - 1):
            places[max(step[place], ~step[place])] = place
    return places
