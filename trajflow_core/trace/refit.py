"""Move the traced roads into the middle of their traffic."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from trajflow_core.align.chains import find_chains
from trajflow_core.align.graph import AGAINST, ALONG, EXACT, MATCHED, Graph, graph_of
from trajflow_core.geometry.arrays import Floats, offsets_of, row_of_each, sum_by
from trajflow_core.geometry.points import as_complex
from trajflow_core.model.walks import edge_of
from trajflow_core.trace.junctions import find_arms
from trajflow_core.trace.residuals import Residuals
from trajflow_core.trace.samples import PASSAGE

# Against one sample's pull of 1: how firmly a road keeps straight, and a vertex keeps its place.
STIFFNESS = 2.0
INERTIA = 0.05
# The part of the stiffness that grows with the traffic, which irons out a busy road's ripples.
STIFFNESS_PER_PASSAGE = 0.1
# Radians. A bend sharper than this is a corner, and is not straightened.
CORNER = 0.35
# A road keeps straighter through a junction, where turning trips pull it aside.
THROUGH_STIFFNESS = 3.0


def refit(graph: Graph, residuals: Residuals, epsilon: float) -> Floats:
    """Return new vertex positions, by least squares on the samples' sideways offsets.

    A junction is pulled only sideways by each arm, so it settles where the arms meet.
    """
    size = 2 * len(graph.xy)
    weight = 1 / (1 + (residuals.aside / epsilon) ** 2)
    ends = np.column_stack([1 - residuals.share, residuals.share]).T

    def by_edge(values: Floats) -> Floats:
        return sum_by(residuals.edge, weight * values, len(graph.edges))

    aside = _sideways(graph)
    pull = np.concatenate([by_edge(end * residuals.aside) for end in ends])
    mass = sparse.block_array([[sparse.diags_array(by_edge(a * b)) for a in ends] for b in ends])
    bend, stiffness = _bends(graph, residuals)
    position = (graph.xy - graph.xy[0]).ravel()
    straighten = bend.T @ sparse.diags_array(stiffness) @ bend
    inertia = INERTIA * np.repeat(1 + STIFFNESS_PER_PASSAGE * graph.vertex_flow / PASSAGE, 2)
    system = aside.T @ mass @ aside + straighten + sparse.diags_array(inertia, shape=(size, size))
    solver = splu(
        sparse.csc_array(system),
        "MMD_AT_PLUS_A",
        0.0,
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True},
    )
    shift = solver.solve(aside.T @ pull - straighten @ position).reshape(-1, 2)
    shift /= np.maximum(1, np.hypot(*shift.T) / epsilon)[:, None]
    return graph.xy + shift


def lengthening(graph: Graph, residuals: Residuals) -> Floats:
    """Return the shift that takes each dead end out to the mean of the samples beyond it."""
    vertex = graph.edges[residuals.edge, (residuals.beyond > 0).astype(np.int64)]
    past = (np.abs(residuals.beyond) > EXACT) & (graph.degree[vertex] == 1)
    edge, vertex = residuals.edge[past], vertex[past]
    share = residuals.beyond[past] / graph.length[edge] / np.bincount(vertex)[vertex]
    shift = np.zeros_like(graph.xy)
    np.add.at(shift, vertex, np.diff(graph.xy[graph.edges[edge]], axis=1)[:, 0] * share[:, None])
    return shift


def _sideways(graph: Graph) -> sparse.csr_array:
    """Map vertex shifts to the sideways shift of every edge's start, then of every edge's end."""
    dx, dy = (graph.ends[1] - graph.ends[0]).T / graph.length
    normal = np.tile(np.column_stack([-dy, dx]), (2, 1))
    columns = 2 * graph.edges.T.reshape(-1, 1) + np.arange(2)
    rows = np.arange(0, normal.size + 1, 2)
    return sparse.csr_array((normal.ravel(), columns.ravel(), rows), (len(normal), graph.xy.size))


def _bends(graph: Graph, residuals: Residuals) -> tuple[sparse.csr_array, Floats]:
    """Map vertex positions to the kink at each inner vertex; also return each kink's stiffness."""
    chains = find_chains(graph)
    chain = row_of_each(chains.offsets)
    middle = np.flatnonzero(chain[:-2] == chain[2:]) + 1
    arms = find_arms(graph, chains)
    arm = np.flatnonzero(arms.opposite > np.arange(len(arms.opposite)))
    through = [arms.at(arm, 1), arms.place[arm], arms.at(arms.opposite[arm], 1)]
    places = np.concatenate([middle[:, None] + np.array([-1, 0, 1]), np.column_stack(through)])
    trio = chains.vertex[places]
    points = as_complex(graph.xy)[trio]
    before, after = np.abs(np.diff(points)).T
    weights = np.column_stack([after, -before - after, before]) / (before + after)[:, None] * 2
    kink = np.abs((weights * points).sum(axis=1))
    angle = kink * (1 / before + 1 / after) / 2
    angle[len(middle) :] = np.arccos(
        np.minimum(1, -(arms.heading[arm] * arms.heading[arms.opposite[arm]]).sum(axis=1))
    )
    passages = residuals.passages[edge_of(chains.step[places[:, 0]])]
    stiffness = (STIFFNESS + STIFFNESS_PER_PASSAGE * passages) / (1 + (angle / CORNER) ** 2) ** 2
    stiffness[len(middle) :] *= THROUGH_STIFFNESS
    rows = np.arange(0, trio.size + 1, 3)
    bend = sparse.csr_array((weights.ravel(), trio.ravel(), rows), (len(trio), len(graph.xy)))
    return sparse.kron(bend, sparse.eye_array(2), format="csr"), np.repeat(stiffness, 2)


def respace(graph: Graph, spacing: float) -> Graph:
    """Redraw each road with vertices evenly spaced between its nodes."""
    if not len(graph.edges):
        return graph
    chains = find_chains(graph, graph.hairpins)
    fewest = np.where(chains.first == chains.last, 3, 1)
    counts = np.maximum(fewest, np.rint(chains.length / spacing)).astype(np.int64)
    offsets = offsets_of(counts + 1)
    chain = row_of_each(offsets)
    # All chains on one axis, a metre apart.
    origin = np.cumsum(chains.length + 1) - chains.length - 1
    known = chains.along + origin[row_of_each(chains.offsets)]
    share = (np.arange(len(chain)) - offsets[chain]) / counts[chain]
    wanted = origin[chain] + share * chains.length[chain]
    xy = np.column_stack([np.interp(wanted, known, axis) for axis in graph.xy[chains.vertex].T])
    xy[offsets[:-1]], xy[offsets[1:] - 1] = graph.xy[chains.first], graph.xy[chains.last]
    start = np.flatnonzero(chain[:-1] == chain[1:])
    step = chains.step[np.searchsorted(known, (wanted[start] + wanted[start + 1]) / 2) - 1]
    units = graph.units[edge_of(step)]
    units[step < 0] = units[step < 0][:, [AGAINST, ALONG, MATCHED]]
    return graph_of(xy, np.column_stack([start, start + 1]), units)
