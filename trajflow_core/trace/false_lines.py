"""Find the false lines: traced ones that are noise or short cuts, and no street."""

from __future__ import annotations

import numpy as np

from trajflow_core.align.graph import Graph
from trajflow_core.geometry import road_graph
from trajflow_core.geometry.arrays import Bools, Floats, Ints, kernel
from trajflow_core.geometry.road_graph import Arcs, Goal, SearchMemory, make_memory
from trajflow_core.trace.corridors import WANDERS, Corridors
from trajflow_core.trace.residuals import Residuals
from trajflow_core.trace.road_index import RoadIndex

# A line lies in a corridor if this share of it does.
MOSTLY = 0.6
# Times ε. A ring shorter than this cannot be told from a junction with its corners cut.
SMALLEST_RING = 10.0
# A line whose trips wander is unsure of its place: its noise counts as this many times its scatter.
BLUR = 1.5
# A line is a chord between sparse fixes if it has under this share of the samples that its
# trips should have left on it, and they should have left at least a few.
UNSEEN_SHARE = 0.3
FEW_SAMPLES = 4


def find_false_lines(
    graph: Graph, roads: RoadIndex, residuals: Residuals, corridors: Corridors, device_noise: Floats
) -> Bools:
    """Mark the edges of the lines that the map is better without.

    Lines are admitted by flow. A doubtful one stays out if those before it already join its ends,
    so no link that trips need is ever lost.
    """
    length, epsilon = roads.chains.length, corridors.epsilon
    chain = roads.places.chain[roads.chains.edge_places()]

    def mean(values: Floats | Bools) -> Floats:
        return np.bincount(chain, values * graph.length) / length

    count = np.bincount(chain[residuals.edge], minlength=len(length))
    expected = np.bincount(chain, residuals.samples_due)
    unseen = (count < UNSEEN_SHARE * expected) & (expected > FEW_SAMPLES)
    on, seen = chain[residuals.edge], np.isfinite(residuals.wander)
    scatter = np.sqrt(np.bincount(on, residuals.aside**2, len(length)) / np.maximum(count, 1))
    wanders = np.bincount(on[seen], residuals.wander[seen] - WANDERS, len(length)) > 0
    devices = np.bincount(on, device_noise, len(length)) / np.maximum(count, 1)
    own_noise = np.maximum(devices, wanders * BLUR * scatter)
    start, end = residuals.travelled(graph)
    heading = (end - start) / graph.length[:, None]
    width = corridors.width_at(
        np.column_stack(
            [(start + end) / 2, heading, np.maximum(residuals.passages, 1), own_noise[chain]]
        )
    )
    in_corridor, passages = mean(width > 0) >= MOSTLY, mean(residuals.passages)

    detour = np.where(in_corridor | unseen, 2 * length + 4 * mean(np.maximum(width, epsilon)), 0)
    detour = np.maximum(detour, SMALLEST_RING * epsilon - length)
    order = np.lexsort((-passages, unseen))
    kept = _admit_by_flow(roads.arcs, make_memory(roads.arcs), order[passages[order] > 0], detour)
    return ~_without_loose_ends(roads.ends.reshape(-1, 2), kept, in_corridor | unseen)[chain]


def _without_loose_ends(ends: Ints, kept: Bools, doubtful: Bools) -> Bools:
    """Drop the doubtful lines that now lead nowhere."""
    while True:
        degree = np.bincount(ends[kept].ravel(), minlength=ends.max() + 1)
        loose = kept & doubtful & (degree[ends].min(axis=1) == 1)
        if not loose.any():
            return kept
        kept = kept & ~loose


@kernel
def _admit_by_flow(arcs: Arcs, memory: SearchMemory, order: Ints, detour: Floats) -> Bools:
    memory.extra_cost[:] = np.inf  # Every line starts closed, by a cost that no way can pay.
    kept, anywhere = np.zeros(len(detour), np.bool_), Goal(0.0, 0.0, 0.0, 0.0, 0.0)
    for chain in order:
        if detour[chain] > 0:
            # The line's reverse ends at its first vertex and starts at its last.
            reverse = 2 * chain + 1
            road_graph.begin(memory, detour[chain], 0.0)
            road_graph.add_target(memory, reverse, 0.0)
            road_graph.add_source(arcs, memory, anywhere, 0, reverse, 0.0, 0.0)
            road_graph.search(arcs, memory, anywhere)
            if road_graph.cost_onto(memory, reverse) < detour[chain]:
                continue
        kept[chain] = True
        memory.extra_cost[2 * chain] = memory.extra_cost[2 * chain + 1] = 0.0
    return kept
