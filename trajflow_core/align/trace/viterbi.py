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
from trajflow_core.align.trace.road_map import (
    CROSSWISE,
    MOST_CANDIDATES,
    RoadMap,
    Scratch,
    find_candidates,
    misfit,
    scratch_for,
    spread,
    toll_at,
)
from trajflow_core.align.trace.samples import Samples
from trajflow_core.model.arrays import Bools, Floats, Ints, inner_kernel, kernel, offsets_of

# A metre driven ε beside a road costs as much as this many metres of detour.
MISFIT_PRICE = 2.0
# Times ε. Leaving the roads or joining them costs this much detour, so a brief stray stays on.
SWITCH_PRICE = 3.0
# Times ε. A lone sample speaks for no more of its trip than this.
LONGEST_SAY = 4.0
# Where a sample may lie far off, its heading may be too: this share of a right angle's cost.
HEADING_LEEWAY = 0.5
OFF = MOST_CANDIDATES
# Matching is a third of tracing, so more threads would gain little and crowd a shared server.
THREADS = 2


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


def match(roads: RoadMap, samples: Samples, epsilon: float, detours: float) -> Match:
    """`detours` scales how far a trip will go out of its way to stay on the roads."""
    shares = np.linspace(0, len(samples.xy), THREADS + 1)
    cuts = samples.offsets[np.searchsorted(samples.offsets, shares)]
    parts = [samples.between(low, high) for low, high in pairwise(cuts)]
    with ThreadPoolExecutor(THREADS) as pool:
        found = list(pool.map(lambda part: _match(roads, part, epsilon, detours), parts))
    station, routed, steps, counts = (np.concatenate(column) for column in zip(*found, strict=True))
    return Match(station, routed, steps, offsets_of(counts))


def _match(
    roads: RoadMap, samples: Samples, epsilon: float, detours: float
) -> tuple[Floats, Bools, Ints, Ints]:
    radius = search_radius(samples.tolerance, epsilon)
    leeway = HEADING_LEEWAY * CROSSWISE * (1 - epsilon / samples.tolerance)
    off_cost = misfit(samples.tolerance, epsilon) + leeway
    station, routed, metres = _viterbi(
        roads, scratch_for(roads), samples, radius, off_cost, epsilon, detours
    )
    steps, step_offsets = _ways(roads, scratch_for(roads), station, routed, metres)
    return station, routed, steps, np.diff(step_offsets)


@kernel
def _viterbi(
    roads: RoadMap,
    scratch: Scratch,
    samples: Samples,
    radius: Floats,
    off_cost: Floats,
    epsilon: float,
    detours: float,
) -> tuple[Floats, Bools, Floats]:
    xy, heading, hop = samples.xy, samples.heading, samples.hop
    chosen, routed, metres = np.empty(len(xy)), np.zeros(len(xy), np.bool_), np.zeros(len(xy))
    longest = 0
    for piece in range(len(samples.offsets) - 1):
        longest = max(longest, samples.offsets[piece + 1] - samples.offsets[piece])
    stations, back = np.full((longest, OFF + 1), -1.0), np.zeros((longest, OFF + 1), np.int64)
    driven = np.zeros((longest, OFF + 1))
    costs, before, score = np.zeros(OFF), np.zeros(OFF + 1), np.zeros(OFF + 1)
    switch, price = detours * SWITCH_PRICE * epsilon, detours * MISFIT_PRICE
    for piece in range(len(samples.offsets) - 1):
        low, high = samples.offsets[piece], samples.offsets[piece + 1]
        had = best = 0
        for i in range(low, high):
            row, came = i - low, hop[i - 1] if i > low else 0.0
            sample = (xy[i, 0], xy[i, 1], heading[i, 0], heading[i, 1])
            found, close = find_candidates(roads, sample, radius[i], epsilon, stations[row], costs)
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
                        scratch,
                        i,
                        stations[row - 1, :had],
                        before,
                        stations[row, :found],
                        score,
                        back[row],
                    )
                for j in range(found):
                    driven[row, j] = score[j] - before[max(back[row, j], 0)]
            say = price * min((came + hop[i]) / 2, LONGEST_SAY * epsilon)
            had, best, before[OFF] = found, 0, score[OFF]
            if off_cost[i] < close < np.inf:
                # Milling about within ε of a road, at any heading, is no reason for a new one.
                before[OFF] += say * (close - off_cost[i])
            for j in range(found):
                before[j] = score[j] + say * costs[j]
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
    roads: RoadMap,
    scratch: Scratch,
    stamp: int,
    sources: Floats,
    before: Floats,
    targets: Floats,
    score: Floats,
    back: Ints,
) -> None:
    """Lower each target's score to that of its cheapest way from a source."""
    toll, chain_of = roads.toll, roads.chain_of
    limit = 0.0
    for j in range(len(targets)):
        for i in range(len(sources)):
            if chain_of[int(sources[i])] == chain_of[int(targets[j])]:
                cost = before[i] + abs(toll_at(toll, targets[j]) - toll_at(toll, sources[i]))
                if cost < score[j]:
                    score[j], back[j] = cost, i
        # No way through a junction beats this score unless it gets there for less.
        paid = toll_at(toll, targets[j])
        whole = toll[roads.chains.offsets[chain_of[int(targets[j])] + 1] - 1]
        limit = max(limit, score[j] - min(paid, whole - paid))
    spread(roads, scratch, stamp, sources, before, limit)
    for j in range(len(targets)):
        cost, end = _arrival(roads, scratch, stamp, targets[j])
        if cost < score[j]:
            score[j], back[j] = cost, scratch.source[roads.ends[end]]


@inner_kernel
def _arrival(roads: RoadMap, scratch: Scratch, stamp: int, station: float) -> tuple[float, int]:
    """Return the cost of reaching a station from a labelled end of its chain, and that end."""
    chain, paid = roads.chain_of[int(station)], toll_at(roads.toll, station)
    least, best = np.inf, 0
    for side in range(2):
        node = roads.ends[2 * chain + side]
        if scratch.stamp[node] == stamp:
            whole = roads.toll[roads.chains.offsets[chain + 1] - 1]
            cost = scratch.cost[node] + (whole - paid if side else paid)
            if cost < least:
                least, best = cost, 2 * chain + side
    return least, best


@kernel
def _ways(
    roads: RoadMap, scratch: Scratch, station: Floats, routed: Bools, metres: Floats
) -> tuple[Ints, Ints]:
    """Find the way between each pair of chosen stations, and list the edges that it leaves."""
    offsets, step, chain_of = roads.chains.offsets, roads.chains.step, roads.chain_of
    steps, legs = [], [(0, 0, 0)]
    step_offsets, nothing = np.zeros(len(station) + 1, np.int64), np.zeros(1)
    for i in range(len(station)):
        legs.clear()
        if routed[i]:
            here, there = int(station[i]), int(station[i + 1])
            direct = np.inf
            if chain_of[here] == chain_of[there]:
                direct = abs(toll_at(roads.toll, station[i + 1]) - toll_at(roads.toll, station[i]))
            cost, end = np.inf, 0
            if direct > metres[i + 1] + EXACT:
                spread(roads, scratch, i + 1, station[i : i + 1], nothing, metres[i + 1] + EXACT)
                cost, end = _arrival(roads, scratch, i + 1, station[i + 1])
            if cost >= direct:
                legs.append((here, there, 1 if there >= here else -1))
            while cost < direct:
                # From the end backwards: into the last chain, whole chains, out of the first.
                low, high = offsets[end >> 1], offsets[(end >> 1) + 1] - 1
                stop = there if not legs else (low - 1 if end & 1 else high)
                legs.append((high - 1, stop, -1) if end & 1 else (low, stop, 1))
                end = scratch.came_by[roads.ends[end]]
                if end < 0:
                    low, high = offsets[~end >> 1], offsets[(~end >> 1) + 1] - 1
                    legs.append((here, high, 1) if ~end & 1 else (here, low - 1, -1))
                    break
        for start, stop, way in legs[::-1]:
            for place in range(start, stop, way):
                steps.append(step[place] if way > 0 else ~step[place])
        step_offsets[i + 1] = len(steps)
    return np.array(steps), step_offsets
