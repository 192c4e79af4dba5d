"""Match samples to the traced roads, with a state for being on none of them.

Costs are in metres of driving, so that the search for a way between two samples is a plain
shortest path, and a way that doubles back pays for it.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from trajflow_core.align.graph import EXACT
from trajflow_core.cores import THREADS
from trajflow_core.geometry import road_graph
from trajflow_core.geometry.arrays import Bools, Floats, Ints, inner_kernel, kernel, offsets_of
from trajflow_core.geometry.road_graph import (
    PREVIOUS,
    SOURCE,
    START,
    Goal,
    SearchMemory,
    make_memory,
    turns_from,
)
from trajflow_core.trace.road_index import (
    CROSSWISE,
    MOST_CANDIDATES,
    RoadIndex,
    find_candidates,
    metres_along,
    misfit,
)
from trajflow_core.trace.samples import PASSAGE, Samples

# Times ε. No search goes on this far, and a hop more, beyond the first way that it has found.
BEAM = 8.0
# Times ε. Caps the length of trip that one sample's misfit is weighted by.
LONGEST_WEIGHT = 4.0
# Where a sample may lie far off, its heading may be too: this share of a right angle's cost.
HEADING_LEEWAY = 0.5
OFF = MOST_CANDIDATES


class Prices(NamedTuple):
    """What a trip pays, in metres of detour."""

    misfit: float
    """For each metre that it drives ε beside a road."""
    switch: float
    """Times ε, to leave the roads or to join them. So a brief stray stays on."""
    rare_turn: float = 0.0
    """Times ε and the log of the ratio of two lines' flows, to turn from one onto the other."""


# At first, trips take few detours, so that every short link gets drawn. Those that are noise are
# dropped later.
EAGER = Prices(misfit=0.6, switch=0.9)
DRAFTING = Prices(misfit=2.0, switch=3.0)
# Noise lasts for many fixes, so a trip that drifts towards the next road is weak evidence that it
# went there. Once the roads are drawn it keeps to its own, and the false links between them starve.
SETTLED = Prices(misfit=1.0, switch=12.0, rare_turn=3.0)


class Match(NamedTuple):
    station: Floats
    """Each sample's place on the roads plus the share of the way along that edge; -1 if off."""
    routed: Bools
    """Whether the way to the next sample follows the roads."""
    steps: Ints
    """The edges that are left on that way, as steps, cut by `step_offsets` for each sample."""
    step_offsets: Ints

    def strays(self, samples: Samples) -> Bools:
        """Mark the samples whose way to the next is on no road."""
        return ~self.routed & (samples.hop > 0)


def search_radius(tolerance: Floats, epsilon: float) -> Floats:
    return 1.5 * tolerance + epsilon


def match(roads: RoadIndex, samples: Samples, epsilon: float, prices: Prices) -> Match:
    busy = np.log1p(roads.chains.flow / PASSAGE)
    rarity = np.abs(busy[turns_from(roads.arcs) >> 1] - busy[roads.arcs.onto >> 1])
    # No turn costs more than to leave the roads, or a trip would do that instead.
    turn_cost = epsilon * np.minimum(prices.rare_turn * rarity, prices.switch)
    roads = roads._replace(arcs=roads.arcs._replace(turn_cost=turn_cost))
    shares = np.linspace(0, len(samples.xy), THREADS + 1)
    cuts = samples.offsets[np.searchsorted(samples.offsets, shares)]
    parts = [samples.between(low, high) for low, high in pairwise(cuts)]
    with ThreadPoolExecutor(THREADS) as pool:
        found = list(pool.map(lambda part: _match(roads, part, epsilon, prices), parts))
    station, routed, steps, counts = (np.concatenate(column) for column in zip(*found, strict=True))
    return Match(station, routed, steps, offsets_of(counts))


def _match(
    roads: RoadIndex, samples: Samples, epsilon: float, prices: Prices
) -> tuple[Floats, Bools, Ints, Ints]:
    radius = search_radius(samples.tolerance, epsilon)
    leeway = HEADING_LEEWAY * CROSSWISE * (1 - epsilon / samples.tolerance)
    off_cost = misfit(samples.tolerance, epsilon) + leeway
    memory = make_memory(roads.arcs)
    station, routed, metres = _viterbi(roads, memory, samples, radius, off_cost, epsilon, prices)
    steps, step_offsets = _ways(roads, memory, station, routed, metres)
    return station, routed, steps, np.diff(step_offsets)


@kernel
def _viterbi(
    roads: RoadIndex,
    memory: SearchMemory,
    samples: Samples,
    radius: Floats,
    off_cost: Floats,
    epsilon: float,
    prices: Prices,
) -> tuple[Floats, Bools, Floats]:
    xy, heading, hop = samples.xy, samples.heading, samples.hop
    chosen, routed, metres = np.empty(len(xy)), np.zeros(len(xy), np.bool_), np.zeros(len(xy))
    longest = 0
    for piece in range(len(samples.offsets) - 1):
        longest = max(longest, samples.offsets[piece + 1] - samples.offsets[piece])
    stations, back = np.full((longest, OFF + 1), -1.0), np.zeros((longest, OFF + 1), np.int64)
    driven = np.zeros((longest, OFF + 1))
    costs, before, score = np.zeros(OFF), np.zeros(OFF + 1), np.zeros(OFF + 1)
    near = road_graph.room_for_nearest(roads.places)
    switch, price = prices.switch * epsilon, prices.misfit
    for piece in range(len(samples.offsets) - 1):
        low, high = samples.offsets[piece], samples.offsets[piece + 1]
        had = best = 0
        for i in range(low, high):
            row, came = i - low, hop[i - 1] if i > low else 0.0
            sample = (xy[i, 0], xy[i, 1], heading[i, 0], heading[i, 1])
            found, close = find_candidates(
                roads, sample, radius[i], epsilon, near, stations[row], costs
            )
            if row == 0:
                score[:] = 0.0
            else:
                # Leaving the roads is always possible; a way along them has to beat that.
                astray = came * (1 + price * off_cost[i])
                off = OFF if had == 0 or before[OFF] < before[best] + switch else best
                score[OFF] = before[off] + astray + (0 if off == OFF else switch)
                back[row, OFF] = ~off
                for j in range(found):
                    score[j], back[row, j] = score[OFF] + switch, ~off
                if had and found:
                    _step(
                        roads,
                        memory,
                        Goal(xy[i, 0], xy[i, 1], 1.0, -radius[i], BEAM * epsilon + came),
                        stations[row - 1, :had],
                        before,
                        stations[row, :found],
                        score,
                        back[row],
                    )
                for j in range(found):
                    driven[row, j] = score[j] - before[max(back[row, j], 0)]
            weight = price * min((came + hop[i]) / 2, LONGEST_WEIGHT * epsilon)
            had, best, before[OFF] = found, 0, score[OFF]
            if off_cost[i] < close < np.inf:
                # Milling about within ε of a road, at any heading, is no reason for a new one.
                before[OFF] += weight * (close - off_cost[i])
            for j in range(found):
                before[j] = score[j] + weight * costs[j]
                best = j if before[j] < before[best] else best
        state = OFF if had == 0 or before[OFF] < before[best] else best
        for i in range(high - 1, low - 1, -1):
            chosen[i], metres[i] = stations[i - low, state], driven[i - low, state]
            state = back[i - low, state]
            if i > low:
                routed[i - 1], state = state >= 0, max(state, ~state)
    return chosen, routed, metres


@inner_kernel
def _step(
    roads: RoadIndex,
    memory: SearchMemory,
    goal: Goal,
    sources: Floats,
    before: Floats,
    targets: Floats,
    score: Floats,
    back: Ints,
) -> None:
    """Lower each target's score to that of its cheapest way from a source."""
    places, limit = roads.places, 0.0
    for j in range(len(targets)):
        for i in range(len(sources)):
            if places.chain[int(sources[i])] == places.chain[int(targets[j])]:
                metres = abs(metres_along(places, targets[j]) - metres_along(places, sources[i]))
                if before[i] + metres < score[j]:
                    score[j], back[j] = before[i] + metres, i
        limit = max(limit, score[j])
    _search(roads, memory, goal, sources, before, targets, limit)
    for j in range(len(targets)):
        cost, arc = _arrival(roads, memory, targets[j])
        if cost < score[j]:
            score[j], back[j] = cost, memory.links[arc, SOURCE]


@inner_kernel
def _search(
    roads: RoadIndex,
    memory: SearchMemory,
    goal: Goal,
    sources: Floats,
    before: Floats,
    targets: Floats,
    limit: float,
) -> None:
    """Find the ways through junctions between stations, setting out and arriving either way."""
    road_graph.begin(memory, limit, 0.0)
    for j in range(len(targets)):
        for side in range(2):
            arc, metres = _on_arc(roads, targets[j], side)
            road_graph.add_target(memory, arc, metres)
    for i in range(len(sources)):
        for side in range(2):
            opposite, rest = _on_arc(roads, sources[i], side)
            road_graph.add_source(roads.arcs, memory, goal, i, opposite ^ 1, before[i] + rest, rest)
    road_graph.search(roads.arcs, memory, goal)


@inner_kernel
def _on_arc(roads: RoadIndex, station: float, side: int) -> tuple[int, float]:
    """Return one of the two arcs through a station, and the metres along it."""
    chain, metres = roads.places.chain[int(station)], metres_along(roads.places, station)
    return 2 * chain + side, roads.chains.length[chain] - metres if side else metres


@inner_kernel
def _arrival(roads: RoadIndex, memory: SearchMemory, station: float) -> tuple[float, int]:
    """Return the cost of the cheapest way found to a station, and the arc that it ends on."""
    least, best = np.inf, 0
    for side in range(2):
        arc, metres = _on_arc(roads, station, side)
        cost = road_graph.cost_onto(memory, arc) + metres
        if cost < least:
            least, best = cost, arc
    return least, best


@kernel
def _ways(
    roads: RoadIndex, memory: SearchMemory, station: Floats, routed: Bools, metres: Floats
) -> tuple[Ints, Ints]:
    """Find the way between each pair of chosen stations, and list the edges that it leaves."""
    places, offsets, step = roads.places, roads.chains.offsets, roads.chains.step
    steps, legs = [], [(0, 0, 0)]
    step_offsets, nothing = np.zeros(len(station) + 1, np.int64), np.zeros(1)
    anywhere = Goal(0.0, 0.0, 0.0, 0.0, 0.0)
    for i in range(len(station)):
        legs.clear()
        if routed[i]:
            here, there = int(station[i]), int(station[i + 1])
            direct, cost, arc, limit = np.inf, np.inf, 0, metres[i + 1] + EXACT
            if places.chain[here] == places.chain[there]:
                direct = abs(
                    metres_along(places, station[i + 1]) - metres_along(places, station[i])
                )
            if direct > limit:
                ends = station[i : i + 1], station[i + 1 : i + 2]
                _search(roads, memory, anywhere, ends[0], nothing, ends[1], limit)
                cost, arc = _arrival(roads, memory, station[i + 1])
            if cost >= direct:
                legs.append((here, there, 1 if there >= here else -1))
            while cost < direct:
                # From the end backwards: into the last chain, whole chains, out of the first.
                low, high = offsets[arc >> 1], offsets[(arc >> 1) + 1] - 1
                stop = there if not legs else (low - 1 if arc & 1 else high)
                legs.append((high - 1, stop, -1) if arc & 1 else (low, stop, 1))
                if memory.links[arc, PREVIOUS] == START:
                    legs.append(_first_leg(roads, station[i], arc))
                    break
                arc = memory.links[arc, PREVIOUS]
        for start, stop, way in legs[::-1]:
            for place in range(start, stop, way):
                steps.append(step[place] if way > 0 else ~step[place])
        step_offsets[i + 1] = len(steps)
    return np.array(steps), step_offsets


@inner_kernel
def _first_leg(roads: RoadIndex, station: float, arc: int) -> tuple[int, int, int]:
    """Return the places from a station to the end of its chain at which an arc starts."""
    chain, junction = roads.places.chain[int(station)], roads.ends[arc]
    low, high = roads.chains.offsets[chain], roads.chains.offsets[chain + 1] - 1
    forward = roads.ends[2 * chain + 1] == junction
    if forward and roads.ends[2 * chain] == junction:  # A ring, which is left the nearer way.
        forward = 2 * metres_along(roads.places, station) > roads.chains.length[chain]
    return (int(station), high, 1) if forward else (int(station), low - 1, -1)
