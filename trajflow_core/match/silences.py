"""Across a long silence, a route goes on only if no other way is about as good."""

import numpy as np

from trajflow_core.geometry import road_graph
from trajflow_core.geometry.arrays import Bools, Ints, inner_kernel, int64
from trajflow_core.geometry.road_graph import COST, METRES, PREVIOUS, START, Goal, SearchMemory
from trajflow_core.match.network import RoadNetwork
from trajflow_core.match.samples import Samples, against_map_cost
from trajflow_core.match.viterbi import BROKEN, BY_PATH, Way

# A way is about as good as the best if the part in which they differ costs this many times as much.
RIVAL_COST = 1.2
# It is another way, and no mere slip road, if it avoids this share of the best, and these metres.
RIVAL_SHARE, RIVAL_METRES = 0.25, 200.0


@inner_kernel
def break_at_doubts(
    network: RoadNetwork,
    memory: SearchMemory,
    way: Way,
    samples: Samples,
    silent: Bools,
) -> None:
    """Break the way at each silence that it had a choice of roads to cross."""
    states = way.states
    for row in range(1, len(states)):
        if states[row].link != BY_PATH:
            continue
        path = way.paths[states[row - 1].path_end : states[row].path_end]
        after_silence = False
        for fix in range(samples.fix[states[row - 1].sample], samples.fix[states[row].sample]):
            after_silence |= silent[fix]
        if after_silence and len(path):
            ends = states[row - 1].arc, states[row].arc
            if _has_rival(
                network,
                memory,
                ends[0],
                path,
                ends[1],
                against_map_cost(samples, states[row].sample),
            ):
                states[row].link = BROKEN


@inner_kernel
def _has_rival(
    network: RoadNetwork,
    memory: SearchMemory,
    first: int,
    path: Ints,
    last: int,
    against_map: float,
) -> bool:
    """Search again with the path made dearer, and see how much of it is then avoided."""
    arcs, extra_cost = network.arcs, memory.extra_cost
    for arc in path:
        extra_cost[arc] = (RIVAL_COST - 1) * arcs.values[arc, COST]
    junction = arcs.values[last ^ 1]
    goal = Goal(
        junction[road_graph.END_X], junction[road_graph.END_Y], network.least_rate, 0.0, 0.0
    )
    road_graph.begin(memory, np.inf, against_map)
    road_graph.add_target(memory, last, 0.0)
    road_graph.add_source(arcs, memory, goal, int64(0), first, 0.0, 0.0)
    road_graph.search(arcs, memory, goal)
    arc = memory.links[last, PREVIOUS]
    while arc != START:
        extra_cost[arc], arc = 0.0, memory.links[arc, PREVIOUS]
    whole = avoided = 0.0
    for arc in path:
        whole += arcs.values[arc, METRES]
        avoided += arcs.values[arc, METRES] * (extra_cost[arc] > 0)
        extra_cost[arc] = 0.0
    return avoided > max(RIVAL_SHARE * whole, RIVAL_METRES)
