"""The search core of matching and tracing: the roads near a point, and the cheapest ways between.

Roads are chains of segments from junction to junction. An arc is a chain with a direction:
2 × chain goes along it, and the next number against it. Searches label arcs rather than junctions,
so that a turn can have a cost. A place is an index into the vertices of all chains, end to end,
and stands for the segment that starts there.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from trajflow_core.geometry.arrays import (
    Bools,
    Floats,
    Ints,
    group_by,
    inner_kernel,
    int32,
    kernel,
    row_of_each,
    take_rows,
)
from trajflow_core.geometry.nearest import nearest_share
from trajflow_core.geometry.segment_grid import SegmentGrid, bucket_at, index_segments

# The columns of `Places.segment`.
X, Y, EAST, NORTH, LENGTH = range(5)
# The columns of what `nearest_places` finds: a place, the metres along its segment, the distance.
PLACE, ALONG, DISTANCE = range(3)
# The columns of `Arcs.values`: an arc's cost, its length, and where it ends.
COST, METRES, END_X, END_Y = range(4)
# The columns of `SearchMemory.links`: the search that reached an arc, the source that its cheapest
# way started from, the arc before it on that way, and the search of which it is a target.
SEARCH, SOURCE, PREVIOUS, TARGET_OF = range(4)
# The columns of `SearchMemory.values`, after the COST and METRES of that way up to the arc's start.
FINISH = 2
START = -1
"""What precedes the first arc that a way enters."""


class Places(NamedTuple):
    offsets: Ints
    """Chain i has the places `offsets[i]:offsets[i + 1]`; its last one starts no segment."""
    chain: Ints
    along: Floats
    """Metres from the start of the chain."""
    segment: Floats
    grid: SegmentGrid


class Arcs(NamedTuple):
    values: Floats
    turn_offsets: Ints
    """Arc i has the turns `turn_offsets[i]:turn_offsets[i + 1]`."""
    onto: Ints
    turn_cost: Floats
    penalised: Bools
    """The turns that also cost a search's `penalty`."""


class SearchMemory(NamedTuple):
    """The working memory of one thread's searches. They are numbered, so nothing is cleared."""

    links: Ints
    values: Floats
    heap_key: Floats
    heap_arc: Ints
    state: Floats
    extra_cost: Floats
    """What each arc costs this thread beyond its own cost."""


class Goal(NamedTuple):
    """Where a search heads. No way from d metres off costs less than `rate` × d + `least`."""

    x: float
    y: float
    rate: float
    least: float
    beam: float
    """The search ends this much beyond the cheapest arrival at a target."""


_NUMBER, _HEAP_SIZE, _LIMIT, _PENALTY = range(4)  # The entries of `SearchMemory.state`.


def make_places(xy: Floats, vertex: Ints, along: Floats, offsets: Ints, reach: float) -> Places:
    """Lay out chains, given as by `follow_chains`, for finding them within `reach` metres."""
    real = np.delete(np.arange(len(vertex)), offsets[1:] - 1)
    points = xy.take(vertex, axis=0)
    start, end = points.take(real, axis=0), points.take(real + 1, axis=0)
    segment = _segments(points, offsets)
    grid = index_segments(start, end, reach)
    grid = grid._replace(segments=real[grid.segments].astype(np.int32))
    return Places(offsets, row_of_each(offsets), along, segment, grid)


@kernel
def _segments(points: Floats, offsets: Ints) -> Floats:
    """Return `Places.segment`. A chain's last place repeats the heading and length before it."""
    segment = np.empty((len(points), 5))
    for chain in range(len(offsets) - 1):
        for place in range(offsets[chain], offsets[chain + 1]):
            i = min(place, offsets[chain + 1] - 2)
            dx, dy = points[i + 1, 0] - points[i, 0], points[i + 1, 1] - points[i, 1]
            length = segment[place, LENGTH] = np.hypot(dx, dy)
            segment[place, X], segment[place, Y] = points[place, 0], points[place, 1]
            segment[place, EAST], segment[place, NORTH] = dx / length, dy / length
    return segment


def make_arcs(xy: Floats, ends: Ints, length: Floats, cost: Floats) -> Arcs:
    """Join chains, given the vertex at each end of each and each arc's cost. Turns are free."""
    heads = ends.reshape(-1, 2)[:, ::-1].ravel()
    leaving, leaving_offsets = group_by(ends, len(xy))
    turns, turn_offsets = take_rows(leaving_offsets, heads)
    values = np.column_stack([cost, np.repeat(length, 2), xy[heads]])
    onto, free = leaving[turns].astype(np.int32), np.zeros(len(turns))
    return Arcs(values, turn_offsets.astype(np.int32), onto, free, free.astype(bool))


def turns_from(arcs: Arcs) -> Ints:
    """Return the arc that each turn leaves."""
    return row_of_each(arcs.turn_offsets)


def make_memory(arcs: Arcs) -> SearchMemory:
    # An arc is queued once for each turn onto it, from its label and from a source or two on it.
    count, room = len(arcs.values), 3 * len(arcs.onto) + 1024
    links, values = np.zeros((count, 4), np.int32), np.empty((count, 3))
    heap = np.empty(room), np.empty(room, np.int32)
    return SearchMemory(links, values, *heap, np.zeros(4), np.zeros(count))


@inner_kernel
def nearest_places(places: Places, x: float, y: float, reach: float, found: Floats) -> int:
    """List wherever a chain comes nearest a point, within reach, and return how often that is."""
    segment, chain, count = places.segment, places.chain, 0
    bucket = bucket_at(places.grid, x, y)
    for entry in range(places.grid.offsets[bucket], places.grid.offsets[bucket + 1]):
        place = places.grid.segments[entry]
        px, py = x - segment[place, X], y - segment[place, Y]
        east, north, length = segment[place, EAST], segment[place, NORTH], segment[place, LENGTH]
        share, square = nearest_share(px, py, east * length, north * length)
        if square > reach * reach:
            continue
        if px * east + py * north < 0 and place > 0 and chain[place - 1] == chain[place]:
            continue
        if share == 1 and place + 2 < len(chain) and chain[place + 2] == chain[place]:
            qx, qy = x - segment[place + 1, X], y - segment[place + 1, Y]
            if qx * segment[place + 1, EAST] + qy * segment[place + 1, NORTH] >= 0:
                continue
        found[count, PLACE], found[count, ALONG] = place, share * length
        found[count, DISTANCE] = np.sqrt(square)
        count += 1
    return count


@kernel
def room_for_nearest(places: Places) -> Floats:
    """Return an array that holds all that `nearest_places` can find."""
    most = 0
    for bucket in range(len(places.grid.offsets) - 1):
        most = max(most, places.grid.offsets[bucket + 1] - places.grid.offsets[bucket])
    return np.empty((most, 3))


@inner_kernel
def begin(memory: SearchMemory, limit: float, penalty: float) -> None:
    """Start a search for the ways that cost less than `limit`."""
    memory.state[_NUMBER] += 1
    memory.state[_HEAP_SIZE], memory.state[_LIMIT], memory.state[_PENALTY] = 0, limit, penalty


@inner_kernel
def add_target(memory: SearchMemory, arc: int, finish: float) -> None:
    """Say that a way may end on this arc, for `finish` more than it costs to get onto it."""
    number = int(memory.state[_NUMBER])
    if memory.links[arc, TARGET_OF] != number or finish < memory.values[arc, FINISH]:
        memory.links[arc, TARGET_OF], memory.values[arc, FINISH] = number, finish


@inner_kernel
def add_source(
    arcs: Arcs, memory: SearchMemory, goal: Goal, source: int, arc: int, cost: float, metres: float
) -> None:
    """Start a way that reaches the end of this arc for that cost, after that many metres."""
    if cost + _remaining(arcs, goal, arc) < memory.state[_LIMIT]:
        _turn_off(arcs, memory, goal, int32(arc), cost, metres, int32(source), int32(START))


@inner_kernel
def search(arcs: Arcs, memory: SearchMemory, goal: Goal) -> None:
    """Label the arcs by A*, from all sources at once."""
    while memory.state[_HEAP_SIZE] > 0 and memory.heap_key[0] < memory.state[_LIMIT]:
        key, arc = memory.heap_key[0], memory.heap_arc[0]
        _pop(memory)
        cost = memory.values[arc, COST] + arcs.values[arc, COST] + memory.extra_cost[arc]
        if key <= cost + _remaining(arcs, goal, arc):  # Else a cheaper way was found since.
            metres = memory.values[arc, METRES] + arcs.values[arc, METRES]
            _turn_off(arcs, memory, goal, arc, cost, metres, memory.links[arc, SOURCE], arc)


@inner_kernel
def cost_onto(memory: SearchMemory, arc: int) -> float:
    """Return the cost of the cheapest way to the start of an arc; infinite if none was found."""
    return (
        memory.values[arc, COST] if memory.links[arc, SEARCH] == memory.state[_NUMBER] else np.inf
    )


@inner_kernel
def _remaining(arcs: Arcs, goal: Goal, arc: int) -> float:
    dx, dy = arcs.values[arc, END_X] - goal.x, arcs.values[arc, END_Y] - goal.y
    return goal.rate * np.sqrt(dx * dx + dy * dy) + goal.least


@inner_kernel
def _turn_off(
    arcs: Arcs,
    memory: SearchMemory,
    goal: Goal,
    arc: int,
    cost: float,
    metres: float,
    source: int,
    previous: int,
) -> None:
    """Carry a way on from the end of an arc to each arc that it is the cheapest way onto."""
    links, values, state = memory.links, memory.values, memory.state
    number = int(state[_NUMBER])
    for turn in range(arcs.turn_offsets[arc], arcs.turn_offsets[arc + 1]):
        onto, total = (
            arcs.onto[turn],
            cost + arcs.turn_cost[turn] + state[_PENALTY] * arcs.penalised[turn],
        )
        if links[onto, SEARCH] == number and values[onto, COST] <= total:
            continue
        key = total + arcs.values[onto, COST] + _remaining(arcs, goal, onto)
        if links[onto, TARGET_OF] == number:
            state[_LIMIT] = min(state[_LIMIT], total + values[onto, FINISH] + goal.beam)
        elif key >= state[_LIMIT]:
            continue
        links[onto, SEARCH], links[onto, SOURCE], links[onto, PREVIOUS] = number, source, previous
        values[onto, COST], values[onto, METRES] = total, metres
        if key < state[_LIMIT] and state[_HEAP_SIZE] < len(memory.heap_key):
            _push(memory, key, onto)


@inner_kernel
def _push(memory: SearchMemory, key: float, arc: int) -> None:
    keys, arcs, slot = memory.heap_key, memory.heap_arc, int(memory.state[_HEAP_SIZE])
    memory.state[_HEAP_SIZE] += 1
    while slot > 0 and keys[(slot - 1) >> 1] > key:
        parent = (slot - 1) >> 1
        keys[slot], arcs[slot], slot = keys[parent], arcs[parent], parent
    keys[slot], arcs[slot] = key, arc


@inner_kernel
def _pop(memory: SearchMemory) -> None:
    memory.state[_HEAP_SIZE] -= 1
    keys, arcs, size = memory.heap_key, memory.heap_arc, int(memory.state[_HEAP_SIZE])
    key, arc, slot = keys[size], arcs[size], 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        child += child + 1 < size and keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        keys[slot], arcs[slot], slot = keys[child], arcs[child], child
    keys[slot], arcs[slot] = key, arc
