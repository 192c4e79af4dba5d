"""Trace a network in rounds: grow roads where trips go, centre them, and drop the false ones."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from trajflow_core.align.graph import Graph, graph_of
from trajflow_core.align.history import History
from trajflow_core.align.schedule import Schedule
from trajflow_core.align.segments import merge_graphs
from trajflow_core.align.settings import AlignSettings
from trajflow_core.geometry.arrays import Bools, Floats, Ints, row_of_each, sum_by
from trajflow_core.model.trips import Trips
from trajflow_core.model.walks import edge_of
from trajflow_core.progress import SILENT, Progress
from trajflow_core.trace.branches import extend_branches
from trajflow_core.trace.corners import gather_crowd
from trajflow_core.trace.corridors import measure_corridors
from trajflow_core.trace.false_lines import find_false_lines
from trajflow_core.trace.grow import new_roads, stray_stretches
from trajflow_core.trace.junctions import aim_branches, separate_carriageways
from trajflow_core.trace.noise import Scatter
from trajflow_core.trace.parallel import on_a_second_road
from trajflow_core.trace.refit import lengthening, refit, respace
from trajflow_core.trace.residuals import measure_residuals
from trajflow_core.trace.samples import Samples, take_samples
from trajflow_core.trace.sampling import draw_pieces, shuffled
from trajflow_core.trace.smoothing import CUTS_CORNERS
from trajflow_core.trace.traced_network import TracedNetwork
from trajflow_core.trace.viterbi import DRAFTING, EAGER, SETTLED, Match, Prices

# Each step of growth adds roads wherever some are missing, so a few are enough.
MOST_GROWTH_STEPS = 12
# Times ε: the length of an edge, and how near two junctions must be to become one.
SPACING = 2.0
SNAP = 0.6
# The main roads settle on this many fixes, which keeps the first rounds quick.
FIRST_FIXES = 100_000
FEWEST_DENSE = 0.05  # Share of the pieces.

Snapshots = list[tuple[str, Graph]]
"""The network as each round left it, under a title. A passage counts `PASSAGE` units."""
Round = Callable[[TracedNetwork, Samples, Progress], TracedNetwork]
Rounds = dict[Prices, list[Round]]
"""Rounds in their order, under the prices at which they match the trips."""


def trace_main_roads(
    trips: Trips,
    epsilon: float,
    scatter: Scatter,
    one_way: bool,
    snapshots: Snapshots,
    progress: Progress = SILENT,
) -> TracedNetwork:
    """Start a network from some of the densely sampled trips."""
    nothing = graph_of(np.empty((0, 2)), np.empty((0, 2), np.int64), np.empty((0, 3), np.int64))
    network = TracedNetwork(
        nothing,
        epsilon,
        (scatter.noise or 0.0) * scatter.tail,
        scatter.tail,
        one_way,
        gather_crowd(trips.take_pieces(shuffled(trips)), epsilon),
    )
    return _run(
        "Tracing the main roads",
        {EAGER: [_grow], DRAFTING: [_drop_false_lines, _drop_false_lines]},
        network,
        draw_pieces(network.with_corners(draw_pieces(_dense(trips), FIRST_FIXES)), FIRST_FIXES),
        snapshots,
        progress,
    )


def extend_network(
    network: TracedNetwork, cornered: Trips, snapshots: Snapshots, progress: Progress = SILENT
) -> TracedNetwork:
    """Add the roads that these trips need."""
    rounds: Rounds = {DRAFTING: [_grow, _drop_false_lines]}
    return _run("Tracing the quieter roads", rounds, network, cornered, snapshots, progress)


def finish_network(
    network: TracedNetwork, cornered: Trips, snapshots: Snapshots, progress: Progress = SILENT
) -> TracedNetwork:
    """Put every road in its final place."""
    rounds: Rounds = {
        DRAFTING: [_part_parallel_roads, _drop_false_lines],
        # A road that has lost one branch's trips moves off, and may then show another.
        SETTLED: [_place_junctions, _extend_branches, _centre, _extend_branches, _complete],
    }
    return _run("Placing the roads", rounds, network, cornered, snapshots, progress)


def _dense(trips: Trips) -> Trips:
    """Return the pieces whose hops are mostly too short to cut a corner, unless they are few."""
    start = trips.segment_starts()
    piece = row_of_each(trips.offsets)[start]
    hops = np.hypot(*(trips.xy[start + 1] - trips.xy[start]).T)
    cut = sum_by(piece, hops * (hops > CUTS_CORNERS), len(trips.trip))
    dense = cut <= sum_by(piece, hops, len(trips.trip)) / 2
    return trips.take_pieces(np.flatnonzero(dense)) if dense.mean() >= FEWEST_DENSE else trips


def _run(
    stage: str,
    rounds: Rounds,
    network: TracedNetwork,
    trips: Trips,
    snapshots: Snapshots,
    progress: Progress,
) -> TracedNetwork:
    samples = take_samples(trips.take_pieces(shuffled(trips)), network.epsilon)
    corridors, turns = None, [(prices, each) for prices in rounds for each in rounds[prices]]
    for done, (prices, one_round) in enumerate(turns):
        progress.update(stage, done / len(turns))
        network = replace(network, prices=prices)
        if network.corridors is not corridors:
            corridors, samples = network.corridors, network.with_tolerances(samples)
        if not len(network.graph.edges):
            one_round = _grow
        network = one_round(network, samples, Progress(cancel=progress.cancel))
        # A copy, which holds on to none of the graph's cached arrays.
        snapshots.append((f"{stage} ({_TITLES[one_round]})", replace(network.graph)))
    return network


def _grow(network: TracedNetwork, samples: Samples, progress: Progress) -> TracedNetwork:
    """Add roads until every trip is on one."""
    for step in range(MOST_GROWTH_STEPS):
        progress.update("Growing roads", step / MOST_GROWTH_STEPS)
        roads, found = network.match(samples)
        if not found.strays(samples).any():
            break
        added = new_roads(roads, samples, found, network.epsilon, network.one_way)
        network, samples = _with_roads(network, added), stray_stretches(samples, found)
    return network


def _drop_false_lines(
    network: TracedNetwork, samples: Samples, progress: Progress
) -> TracedNetwork:
    """Centre the roads, drop false lines, and let the paper's stages merge what is drawn twice."""
    network = _without_false_lines(network, samples)
    return replace(network, graph=_tidied(network, network.graph, progress, blend=True))


def _place_junctions(network: TracedNetwork, samples: Samples, progress: Progress) -> TracedNetwork:
    """Start each branch in its place, and drop the small rings which that and blending leave."""
    graph = _tidied(network, aim_branches(network.graph, network.epsilon), progress, blend=False)
    return _without_false_lines(replace(network, graph=graph), samples)


def _without_false_lines(network: TracedNetwork, samples: Samples) -> TracedNetwork:
    if not len(network.graph.edges):
        return network
    if network.one_way:
        network = replace(network, graph=separate_carriageways(network.graph))
    graph, epsilon = network.graph, network.epsilon
    roads, found = network.match(samples)
    residuals = measure_residuals(graph, roads, samples, found)
    with ThreadPoolExecutor(1) as pool:
        centred = pool.submit(refit, graph, residuals, epsilon)
        corridors = measure_corridors(
            graph, roads, residuals, epsilon, network.noise, network.tail, network.one_way
        )
        device_noise = samples.own_noise[found.station >= 0]
        false = find_false_lines(graph, roads, residuals, corridors, device_noise)
    xy, keep = centred.result() + lengthening(graph, residuals), (residuals.passages > 0) & ~false
    return replace(network, graph=_redrawn(graph, xy, residuals.units, keep), corridors=corridors)


def _extend_branches(network: TracedNetwork, samples: Samples, progress: Progress) -> TracedNetwork:
    graph = network.graph
    roads, found = network.match(samples)
    residuals = measure_residuals(graph, roads, samples, found)
    # The tail counts once more here, as it is the worst strays that make false branches.
    noise = network.noise * network.tail
    keep, added = extend_branches(graph, samples, found, residuals, noise, network.epsilon)
    if added is None:
        return network
    return _with_roads(replace(network, graph=_redrawn(graph, graph.xy, graph.units, keep)), added)


def _centre(network: TracedNetwork, samples: Samples, progress: Progress) -> TracedNetwork:
    return _centred(network, samples)[0]


def _complete(network: TracedNetwork, samples: Samples, progress: Progress) -> TracedNetwork:
    """Centre the roads, and draw new ones for the trips that lost theirs with the false lines."""
    network, found = _centred(network, samples)
    return _grow(network, stray_stretches(samples, found), progress)


def _centred(network: TracedNetwork, samples: Samples) -> tuple[TracedNetwork, Match]:
    """Put the roads in the middle of their fixes as they were recorded."""
    graph = separate_carriageways(network.graph) if network.one_way else network.graph
    roads, found = replace(network, graph=graph).match(samples)
    residuals = measure_residuals(graph, roads, samples, found, as_recorded=True)
    xy = refit(graph, residuals, network.epsilon)
    graph = _redrawn(graph, xy, residuals.units, residuals.passages > 0)
    return replace(network, graph=graph), found


def _tidied(network: TracedNetwork, graph: Graph, progress: Progress, blend: bool) -> Graph:
    """Merge junctions that nearly coincide and, if asked, lines too; then even out the edges."""
    snap = None if network.one_way else SNAP * network.epsilon
    settings = AlignSettings(snap_tolerance=snap, keep_carriageways=network.one_way)
    schedule = Schedule(graph, network.epsilon, settings, progress)
    if blend:
        schedule.run_briefly()
    else:
        schedule.split_and_snap("unary")
    return respace(schedule.history.graph, SPACING * network.epsilon)


def _with_roads(network: TracedNetwork, added: Graph) -> TracedNetwork:
    """Return the network with more roads, and a node wherever they touch or cross another."""
    graph, (_, new) = merge_graphs([network.graph, respace(added, SPACING * network.epsilon)])
    recent = np.zeros(len(graph.xy), bool)
    recent[graph.edges[edge_of(new.steps)]] = True
    history = History(graph, np.inf, recent)
    history.split("unary")
    return replace(network, graph=history.graph)


def _redrawn(graph: Graph, xy: Floats, units: Ints, keep: Bools) -> Graph:
    return graph_of(xy, graph.edges[keep], units[keep])


def _part_parallel_roads(
    network: TracedNetwork, samples: Samples, progress: Progress
) -> TracedNetwork:
    """Draw a second road wherever a line's trips show two."""
    if not network.noise:
        return network
    graph, epsilon = network.graph, network.epsilon
    roads, found = network.match(samples)
    residuals = measure_residuals(graph, roads, samples, found)
    apart = on_a_second_road(roads, samples, found, residuals, network.noise, epsilon)
    if not apart.any():
        return network
    found = found._replace(
        station=np.where(apart, -1.0, found.station),
        routed=found.routed & ~(apart | np.roll(apart, -1)),
    )
    added = new_roads(roads, samples, found, epsilon, network.one_way)
    return _with_roads(network, added)


_TITLES: dict[Round, str] = {
    _grow: "draw a line where none is",
    _drop_false_lines: "centre lines, and drop false ones",
    _part_parallel_roads: "part roads that lie side by side",
    _place_junctions: "place the junctions",
    _extend_branches: "follow branches beside their roads",
    _centre: "centre the lines",
    _complete: "centre the lines, and close the gaps",
}
