"""The likeliest way of one piece of a trip along the roads, by Viterbi's algorithm.

A state is a position on an arc at one sample. One more state stands for being on no road. The cost
of moving on is linear in the length driven, so one search from all states at once serves a step.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from trajflow_core.geometry import road_graph
from trajflow_core.geometry.arrays import Ints, doubled, inner_kernel, int32, nested_kernel
from trajflow_core.geometry.road_graph import (
    ALONG,
    DISTANCE,
    EAST,
    METRES,
    NORTH,
    PLACE,
    PREVIOUS,
    SOURCE,
    START,
    Goal,
    SearchMemory,
    X,
    Y,
)
from trajflow_core.match.matches import WRONG_WAY
from trajflow_core.match.network import U_TURN, RoadNetwork
from trajflow_core.match.samples import MOST_CANDIDATES, Samples, against_map_cost, misfit

# All costs are in metres of driving.
# A state is given up once it costs this much more than the best one.
BEAM = 160.0
# Leaving the roads, and joining them, so that a brief stray stays on its road.
SWITCH = 250.0
# The same at either end of a piece. Trips often start and end in a yard or a car park.
OFF_ROAD_END = 40.0
# Times the noise. A sample on no road costs as much as one that lies this far from its road.
OFF_ROAD_NOISE = 2.5
# Passing over a sample as wild costs this many times what lying at the search radius does.
WILD = 1.6
# Samples in a row that can be wild, and how many of the best states wait for the next sound one.
MOST_WILD, MOST_WAITING = 3, 2
# The cost of each metre beyond what the time between two samples allows.
TOO_FAST_RATE = 3.0
# A receiver's error drifts slowly. So it costs this much when the offset from the road jumps by
# these metres, or twice as far over a hop of this length. That tells a slip road from a bias.
JUMP, JUMP_METRES, JUMP_HOP = 30.0, 6.0, 100.0
# Times a sample's weight: the cost of the wrong way along one half of a dual carriageway, whose
# other half is within these metres and has a heading with at least this cosine.
WRONG_CARRIAGEWAY, MEDIAN_WIDTH, PARALLEL = 1.5, 25.0, 0.9

# How a state follows the one before: not by road, along its arc, over other arcs, by turning round.
BROKEN, ON_ARC, BY_PATH, TURNED = range(4)
NONE = -1
_INT, _FLOAT = np.int32, np.float64
# `at` is the place on the arc nearest the sample. `position` is beyond it if the vehicle waited.
# `before` is the previous state on a road. The arcs between the two end at `path_end` in `paths`.
STATE = np.dtype(
    [
        ("position", _FLOAT),
        ("at", _FLOAT),
        *((name, _INT) for name in ("arc", "sample", "before", "link", "path_end")),
    ],
    align=True,
)
# A state that is still in the running. `spare` is the metres that the time since its sample allows,
# `wild` the samples that it has passed over, and (`east`, `north`) its sample's offset from it.
_LIVE = np.dtype(
    [
        ("state", _INT),
        ("wild", _INT),
        *((name, _FLOAT) for name in ("score", "spare", "east", "north")),
    ]
)
# A state that may follow. `fit` is what the sample costs there, and `source` the live state that it
# comes from.
_TARGET = np.dtype(
    [(name, _INT) for name in ("arc", "source", "link", "state")]
    + [(name, _FLOAT) for name in ("at", "position", "distance", "fit", "score", "east", "north")]
)


class Way(NamedTuple):
    states: np.ndarray
    paths: Ints
    """The whole arcs that lie between states."""


@nested_kernel
def likeliest_way(
    network: RoadNetwork, memory: SearchMemory, samples: Samples, radius: float
) -> Way:
    """Return the states of the cheapest way through the samples, in order."""
    most = 2 * MOST_CANDIDATES
    states, paths = np.empty(most * len(samples.fix), STATE), np.empty(16 * len(samples.fix), _INT)
    live, kept = np.empty(most + MOST_WAITING, _LIVE), np.empty(most + MOST_WAITING, _LIVE)
    room = np.empty(most, _TARGET)
    state_count = live_count = 0
    # The best way that is on no road by now: if it is to join the roads again, and if it is not.
    off_score, off_after = OFF_ROAD_END - SWITCH, int32(NONE)
    end_score, end_after = OFF_ROAD_END, int32(NONE)
    for i in range(len(samples.fix)):
        for each in live[:live_count]:
            if each.wild == 0 and each.score + SWITCH < off_score:
                off_score, off_after = each.score + SWITCH, each.state
            if each.wild == 0 and each.score + OFF_ROAD_END < end_score:
                end_score, end_after = each.score + OFF_ROAD_END, each.state
            each.spare += samples.longest[i]
        off_score += samples.unexplained[i]
        targets = room[: _list_targets(network, samples, i, off_score + SWITCH if i else 0.0, room)]
        if live_count and len(targets):
            _stay_on_arcs(network, samples, i, states, live[:live_count], targets, radius)
            _search_paths(network, memory, samples, i, states, live[:live_count], targets)
        # One sample cannot show the direction, so all of a first one's states are kept.
        limit = _turn_round(network, targets, against_map_cost(samples, i)) + (
            BEAM if live_count else np.inf
        )

        first = state_count
        for turned in (False, True):  # A turn follows a state of its own sample.
            for t, target in enumerate(targets):
                if target.score > limit or (target.link == TURNED) != turned:
                    continue
                before = off_after if target.link == BROKEN else live[target.source].state
                path_end = states[state_count - 1].path_end if state_count else 0
                passed = memory.links[target.arc, PREVIOUS] if target.link == BY_PATH else START
                while passed != START:
                    if path_end == len(paths):
                        paths = doubled(paths)
                    paths[path_end], passed = passed, memory.links[passed, PREVIOUS]
                    path_end += 1
                state, new = states[state_count], kept[state_count - first]
                state.arc, state.position, state.sample = target.arc, target.position, i
                state.before = targets[t ^ 1].state if turned else before
                state.link, state.path_end, state.at = target.link, path_end, target.at
                new.state, new.score, new.wild, new.spare = state_count, target.score, 0, 0.0
                new.east, new.north, target.state = target.east, target.north, state_count
                state_count += 1
        waiting = kept[state_count - first :]
        waits = _pass_over(network, samples, i, live[:live_count], waiting, radius, limit)
        off_fit = misfit(samples, i, min(radius, OFF_ROAD_NOISE * samples.noise[i]))
        off_score, end_score = off_score + off_fit, end_score + off_fit + samples.unexplained[i]
        live, kept, live_count = kept, live, state_count - first + waits
    for each in live[:live_count]:
        if each.wild == 0 and each.score < end_score:
            end_score, end_after = each.score, each.state
    return _trace_back(Way(states, paths), end_after)


@inner_kernel
def _list_targets(
    network: RoadNetwork, samples: Samples, i: int, by_no_road: float, targets: np.ndarray
) -> int:
    """List each candidate in both directions, at the cost of coming to it from no road."""
    places, (east, north) = network.places, (samples.heading[i, 0], samples.heading[i, 1])
    trust = np.sqrt(east * east + north * north)
    for c in range(samples.counts[i]):
        candidate = samples.candidates[i, c]
        place, along, distance = int(candidate[PLACE]), candidate[ALONG], candidate[DISTANCE]
        segment, at = places.segment[place], places.along[place] + along
        cosine = (east * segment[EAST] + north * segment[NORTH]) / max(trust, 1e-9)
        beside = misfit(samples, i, distance)
        for back in range(2):
            target, arc = targets[2 * c + back], 2 * places.chain[place] + back
            target.arc, target.distance, target.link, target.source = arc, distance, BROKEN, 0
            target.at = max(0.0, network.arcs.values[arc, METRES] - at) if back else at
            target.position = target.at
            target.east = samples.xy[i, 0] - segment[X] - along * segment[EAST]
            target.north = samples.xy[i, 1] - segment[Y] - along * segment[NORTH]
            askew = trust * (1 + (cosine if back else -cosine) * abs(cosine))
            if network.against_map[arc] & WRONG_WAY and _has_other_half(
                network, samples, i, c, back
            ):
                askew += WRONG_CARRIAGEWAY
            target.fit = beside + samples.weight[i] * askew
            target.score = (
                by_no_road
                + target.fit
                + against_map_cost(samples, i) * (network.against_map[arc] > 0)
            )
    return 2 * samples.counts[i]


@inner_kernel
def _has_other_half(network: RoadNetwork, samples: Samples, i: int, c: int, back: int) -> bool:
    """Whether a one-way road beside candidate `c` goes the way that `c` forbids."""
    segment, candidates = network.places.segment, samples.candidates[i]
    own = segment[int(candidates[c, PLACE])]
    for other in candidates[: samples.counts[i]]:
        place = int(other[PLACE])
        cosine = own[EAST] * segment[place, EAST] + own[NORTH] * segment[place, NORTH]
        arc = 2 * network.places.chain[place] + ((cosine < 0) != back)
        one_way = network.against_map[arc] == 0 and network.against_map[arc ^ 1] & WRONG_WAY
        near = other[DISTANCE] < candidates[c, DISTANCE] + MEDIAN_WIDTH
        if one_way and near and abs(cosine) > PARALLEL:
            return True
    return False


@inner_kernel
def _jump_cost(hop: float, east: float, north: float) -> float:
    usual = JUMP_METRES * (1 + hop / JUMP_HOP)
    return JUMP * np.log(1 + (east * east + north * north) / usual**2)


@inner_kernel
def _stay_on_arcs(
    network: RoadNetwork,
    samples: Samples,
    i: int,
    states: np.ndarray,
    live: np.ndarray,
    targets: np.ndarray,
    radius: float,
) -> None:
    """Lower each target's score to that of driving on, or waiting, along its own arc."""
    for j, source in enumerate(live):
        state = states[source.state]
        for target in targets:
            if target.arc != state.arc:
                continue
            score, ahead = source.score + target.fit, target.at - state.position
            if ahead >= 0:
                score += network.rate[state.arc] * ahead
                score += TOO_FAST_RATE * max(0.0, ahead - source.spare)
            else:  # Vehicles do not drive backwards: this one waits, and its fix lies behind it.
                distance = np.sqrt(target.distance**2 + ahead**2)
                if distance > radius:
                    continue
                score += misfit(samples, i, distance) - misfit(samples, i, target.distance)
            score += _jump_cost(
                samples.hop[i], source.east - target.east, source.north - target.north
            )
            if score < target.score:
                target.score, target.source, target.link = score, j, ON_ARC
                target.position = max(target.at, state.position)


@inner_kernel
def _search_paths(
    network: RoadNetwork,
    memory: SearchMemory,
    samples: Samples,
    i: int,
    states: np.ndarray,
    live: np.ndarray,
    targets: np.ndarray,
) -> None:
    """Lower each target's score to that of its cheapest way over junctions from any state."""
    arcs, rate = network.arcs, network.rate
    best, worst, least = np.inf, -np.inf, np.inf
    for target in targets:
        best, worst = min(best, target.score), max(worst, target.score)
        least = min(least, target.fit - network.least_rate * target.distance)
    goal = Goal(samples.xy[i, 0], samples.xy[i, 1], network.least_rate, least, BEAM)
    road_graph.begin(memory, min(best + BEAM, worst), against_map_cost(samples, i))
    for target in targets:
        road_graph.add_target(memory, target.arc, rate[target.arc] * target.at + target.fit)
    for j, source in enumerate(live):
        arc = states[source.state].arc
        rest = arcs.values[arc, METRES] - states[source.state].position
        # Its metres start below zero, so that those above it are more than the time allows.
        cost, metres = source.score + rate[arc] * rest, rest - source.spare
        road_graph.add_source(arcs, memory, goal, j, arc, cost, metres)
    road_graph.search(arcs, memory, goal)
    for target in targets:
        score = road_graph.cost_onto(memory, target.arc) + rate[target.arc] * target.at + target.fit
        if score >= target.score:
            continue
        j = memory.links[target.arc, SOURCE]
        score += TOO_FAST_RATE * max(0.0, memory.values[target.arc, METRES] + target.at)
        score += _jump_cost(
            samples.hop[i], live[j].east - target.east, live[j].north - target.north
        )
        if score < target.score:
            target.score, target.source, target.link, target.position = score, j, BY_PATH, target.at


@inner_kernel
def _turn_round(network: RoadNetwork, targets: np.ndarray, against_map: float) -> float:
    """Let each target be reached by a U-turn from its opposite, and return the best score."""
    best = np.inf
    for t, target in enumerate(targets):
        opposite = targets[t ^ 1]
        newly_against = network.against_map[target.arc] & ~network.against_map[opposite.arc]
        score = opposite.score + U_TURN + against_map * (newly_against > 0)
        if score < target.score:
            target.score, target.link = score, TURNED
            target.position = network.arcs.values[target.arc, METRES] - opposite.position
        best = min(best, target.score)
    return best


@inner_kernel
def _pass_over(
    network: RoadNetwork,
    samples: Samples,
    i: int,
    live: np.ndarray,
    waiting: np.ndarray,
    radius: float,
    limit: float,
) -> int:
    """Keep the best states on, as if this sample were wild. Uses `live` up; returns how many."""
    count = 0
    for _ in range(min(MOST_WAITING, len(live))):
        best = live[0]
        for each in live:
            best = each if each.score < best.score else best
        score = best.score + WILD * misfit(samples, i, radius)
        if best.wild:  # Fixes that agree on being elsewhere show real travel.
            score += samples.unexplained[i]
        if best.wild < MOST_WILD and score + network.least_rate * samples.hop[i] < limit:
            waiting[count] = best
            waiting[count].score, waiting[count].wild = score, best.wild + 1
            count += 1
        best.score = np.inf
    return count


@nested_kernel
def _trace_back(all_ways: Way, last: int) -> Way:
    """Return the way that ends in one state. Its paths, found backwards, come out forwards."""
    states, count, path_end, row = all_ways.states, 0, 0, last
    while row != NONE:
        count += 1
        path_end += states[row].path_end - (states[row - 1].path_end if row else 0)
        row = states[row].before
    way, row = Way(np.empty(count, STATE), np.empty(path_end, _INT)), last
    for place in range(count - 1, -1, -1):
        way.states[place] = states[row]
        way.states[place].path_end = path_end
        for k in range(states[row - 1].path_end if row else 0, states[row].path_end):
            path_end -= 1
            way.paths[path_end] = all_ways.paths[k]
        row = states[row].before
    return way
