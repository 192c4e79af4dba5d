"""Carry a branch on beside the road that it joins, for as long as its trips keep to their side.

One trip cannot show a slip road or a service road that lies within its noise. But the trips that
came by one branch are a group that noise had no part in choosing, and their mean offset can.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from trajflow_core.align.graph import Graph, graph_along
from trajflow_core.geometry.arrays import Bools, Floats, Ints, group_by, kernel, row_of_each, sum_by
from trajflow_core.model.walks import edge_of
from trajflow_core.trace.residuals import Residuals
from trajflow_core.trace.samples import PASSAGE, Samples
from trajflow_core.trace.smoothing import CUTS_CORNERS
from trajflow_core.trace.viterbi import Match


class LeastGap(NamedTuple):
    """A gap counts if it is over this many standard errors, and this many times ε."""

    errors: float
    epsilons: float


ALONGSIDE, TAPER = LeastGap(2.5, 0.7), LeastGap(1.0, 0.08)
# Edges. A gap that has not closed by then is a lane, and no taper.
LONGEST_TAPER = 8
# A branch tapers only if it comes in within 50° of the other traffic. A sharper bend ends it.
SHALLOW = float(np.cos(np.radians(50)))
# A group that scatters more than this many times the usual SD is in a noisy place, and on no road.
LOOSE = 2.0
# Metres. Groups that were on one road so recently, by this share of each, were parted by noise.
RECENTLY, TOGETHER = 400.0, 0.3
# A group with this share of an edge's passages takes the edge with it.
MOSTLY = 0.7
# Metres. The branch keeps this far from the road, so that the two do not touch.
CLEARANCE = 0.3


class ArcPassages(NamedTuple):
    """A row for each passage of an edge, trip by trip, and then all of them again backwards.

    An arc is 2 × edge along it, and the next number against it. So `arc >> 1` is its edge and
    `arc ^ 1` its reverse, and `graph.edges.ravel()[arc]` the vertex at which it starts.
    """

    arc: Ints
    goes_on: Bools
    """Whether the next row is the same trip's next edge."""
    left: Floats
    """Metres to the left of the arc; NaN between sparse fixes."""
    per_arc: Ints
    """For each arc, its passages. The arrays below add up those of its `left` that are known."""
    observed: Floats
    total: Floats
    squares: Floats


class Branch(NamedTuple):
    evidence: float
    entry: int
    """The arc by which the group comes to the junction."""
    side: float
    """1 if it keeps left, and -1 if right."""
    arcs: Ints
    """The arcs that it runs beside."""
    left: Floats
    exit: int
    """The arc of its own by which it then leaves, or -1."""
    rows: Ints


def extend_branches(
    graph: Graph, samples: Samples, match: Match, residuals: Residuals, noise: float, epsilon: float
) -> tuple[Bools, Graph | None]:
    """Return the edges to keep, and the lines that take the place of the others."""
    keep, lines, units = np.ones(len(graph.edges), bool), [], []
    if not len(match.steps):
        return keep, None
    passages = _passages(graph, samples, match, residuals)
    vertex, taken = graph.edges.ravel(), np.zeros(2 * len(graph.edges), bool)
    found = _branches(graph, passages, max(noise, residuals.noise), residuals.noise, epsilon)
    for branch in sorted(found, key=lambda each: -each.evidence):
        # A branch is found from both of its ends, and the left of an arc is its reverse's right.
        sides = branch.arcs ^ (branch.side < 0)
        if taken[sides].any():
            continue
        taken[sides] = True
        if len(branch.rows) >= MOSTLY * passages.per_arc[branch.entry]:
            keep[branch.entry >> 1] = False
        if branch.exit >= 0:
            keep[branch.exit >> 1] = False
        ends = vertex[[branch.entry, (branch.arcs[-1] if branch.exit < 0 else branch.exit) ^ 1]]
        lines.append(np.vstack([graph.xy[ends[0]], _beside(graph, branch), graph.xy[ends[1]]]))
        along = int((branch.rows < len(passages.arc) // 2).sum())
        units.append([along, len(branch.rows) - along, len(branch.rows)])
    if not lines:
        return keep, None
    sizes = np.array([len(line) for line in lines])
    return keep, graph_along(np.vstack(lines), sizes, PASSAGE * np.array(units))


def _passages(graph: Graph, samples: Samples, match: Match, residuals: Residuals) -> ArcPassages:
    steps, sample = match.steps, row_of_each(match.step_offsets)
    row = np.minimum(match.step_offsets[:-1][match.station >= 0], len(steps) - 1)
    on_it = edge_of(steps[row]) == residuals.edge
    row, aside = row[on_it], residuals.aside[on_it]
    observed = np.bincount(row, minlength=len(steps))
    left = sum_by(row, np.where(steps[row] < 0, -aside, aside), len(steps))
    seen = np.flatnonzero(observed)
    if len(seen):
        left = np.interp(np.arange(len(steps)), seen, left[seen] / observed[seen])
    left[(observed == 0) & (samples.hop[sample] > CUTS_CORNERS)] = np.nan

    arc, vertex = 2 * edge_of(steps) + (steps < 0), graph.edges.ravel()
    joined = (vertex[arc[:-1] ^ 1] == vertex[arc[1:]]) & (arc[:-1] ^ 1 != arc[1:])
    joined &= np.diff(row_of_each(samples.offsets)[sample]) == 0
    arc, left = np.concatenate([arc, arc[::-1] ^ 1]), np.concatenate([left, -left[::-1]])
    goes_on, known = np.concatenate([joined, [False], joined[::-1], [False]]), np.nan_to_num(left)
    sums = (sum_by(arc, each, len(vertex)) for each in (np.isfinite(left), known, known**2))
    return ArcPassages(arc, goes_on, left, np.bincount(arc, minlength=len(vertex)), *sums)


def _branches(
    graph: Graph, passages: ArcPassages, least_sd: float, usual_sd: float, epsilon: float
) -> list[Branch]:
    """Test each turn that brings less than half of an arc's passages as a branch.

    `usual_sd` is that of most samples about their line, and `least_sd` allows for a heavy tail.
    """
    arc, vertex = passages.arc, graph.edges.ravel()
    heading = (graph.xy[graph.edges[:, ::-1].ravel()] - graph.xy[vertex]).view(complex).ravel()
    heading /= np.abs(heading)
    rows = np.flatnonzero(passages.goes_on & (graph.degree[vertex[arc ^ 1]] > 2))
    turns, turn = np.unique(arc[rows + 1] * len(vertex) + arc[rows], return_inverse=True)
    order, cuts = group_by(turn, len(turns))
    rows, (onto, entry) = rows[order], np.divmod(turns, len(vertex))
    # Two edges give the way that a trip comes in, as the last may be a hook.
    came = heading[arc[rows]] + heading[arc[rows - passages.goes_on[rows - 1]]]
    sums, sizes = np.append(0, np.cumsum(came))[cuts], np.diff(cuts)
    first, last = (np.searchsorted(onto, onto, side) for side in ("left", "right"))
    own = np.diff(sums)
    angle = np.angle((sums[last] - sums[first] - own) * own.conj())
    back, found = int(RECENTLY / graph.length.mean()) + 1, []
    fewer = (sizes > 1) & (2 * sizes <= passages.per_arc[onto]) & (last - first > 1)
    for i in np.flatnonzero(fewer):
        group, side = rows[cuts[i] : cuts[i + 1]], float(np.sign(angle[i]))
        arcs, left, gap, error, leaves = _follow(
            passages, heading, group + 1, side, least_sd, usual_sd, epsilon
        )
        evidence, size = _reach(gap, error, epsilon, bool(np.cos(angle[i]) > SHALLOW))
        if size:
            others = np.setdiff1d(rows[cuts[first[i]] : cuts[last[i]]], group)
            if _share_together(passages, group, others, back) <= TOGETHER:
                leaves = leaves if size == len(arcs) else -1
                found.append(
                    Branch(evidence, entry[i], side, arcs[:size], left[:size], leaves, group)
                )
    return found


@kernel
def _follow(
    passages: ArcPassages,
    heading: np.ndarray,
    rows: Ints,
    side: float,
    least_sd: float,
    usual_sd: float,
    epsilon: float,
) -> tuple[Ints, Floats, Floats, Floats, int]:
    """Go with most of a group until it leaves the others, or has long been among them.

    Returns the arcs, and on each the group's offset, its gap from the others and the standard
    error of that; and the arc by which it left.
    """
    arcs, lefts, gaps, errors = [0], [0.0], [0.0], [0.0]
    leaves, last_apart = -1, 0
    while len(rows) and len(arcs) - last_apart <= 2 * LONGEST_TAPER:
        arc = np.sort(passages.arc[rows])[len(rows) // 2]
        rows = rows[passages.arc[rows] == arc]
        if len(rows) >= MOSTLY * passages.per_arc[arc]:
            leaves = arc
            break
        own, total, squares = 0, 0.0, 0.0
        for left in passages.left[rows]:
            if np.isfinite(left):
                own, total, squares = own + 1, total + left, squares + left * left
        others = passages.observed[arc] - own
        bends = len(arcs) > 1 and (heading[arc] / heading[arcs[-1]]).real < SHALLOW
        if own < 2 or others < 2 or bends:
            break
        mean, their_mean = total / own, (passages.total[arc] - total) / others
        theirs = passages.squares[arc] - squares - others * their_mean**2
        # A few passages may agree by chance, so each variance starts from two usual ones.
        tight = (squares - own * mean**2 + 2 * usual_sd**2) / (own + 1) < (LOOSE * usual_sd) ** 2
        variance = max(least_sd**2, (theirs + 2 * least_sd**2) / (others + 1))
        arcs.append(arc)
        lefts.append(mean)
        gaps.append(side * (mean - their_mean) * tight)
        errors.append(np.sqrt(variance * (1 / own + 1 / others)))
        if gaps[-1] > max(ALONGSIDE.errors * errors[-1], ALONGSIDE.epsilons * epsilon):
            last_apart = len(arcs)
        rows = rows[passages.goes_on[rows]] + 1
    return np.array(arcs)[1:], np.array(lefts)[1:], np.array(gaps)[1:], np.array(errors)[1:], leaves


@kernel
def _reach(gap: Floats, error: Floats, epsilon: float, shallow: bool) -> tuple[float, int]:
    """Return the evidence for a branch, and the edges that it runs alongside and then tapers."""
    evidence, size = _best_run(gap, error, ALONGSIDE, epsilon)
    if evidence < 1:
        evidence, size = 0.0, 0
    end = size + LONGEST_TAPER
    more, taper = _best_run(gap[size:end], error[size:end], TAPER, epsilon)
    if taper < LONGEST_TAPER and (size or (shallow and more >= 1)):
        return evidence + more, size + taper
    return evidence, size


@kernel
def _best_run(gap: Floats, error: Floats, least: LeastGap, epsilon: float) -> tuple[float, int]:
    """Return the most standard errors by which the first gaps exceed the least, and how many."""
    total, best, size = 0.0, 0.0, 0
    for i in range(len(gap)):
        total += (gap[i] - max(least.errors * error[i], least.epsilons * epsilon)) / error[i]
        if total > best:
            best, size = total, i + 1
    return best, size


def _share_together(passages: ArcPassages, group: Ints, others: Ints, back: int) -> float:
    """Return the largest share of both groups that one of their last `back` arcs carried."""
    shares = []
    for rows in group, others:
        earlier = rows[:, None] - np.arange(back)
        joined = np.logical_and.accumulate(passages.goes_on.take(earlier, mode="wrap"), axis=1)
        arcs, count = np.unique(passages.arc[earlier[joined]], return_counts=True)
        shares.append((arcs, count / len(rows)))
    (own_arcs, own), (their_arcs, theirs) = shares
    _, i, j = np.intersect1d(own_arcs, their_arcs, assume_unique=True, return_indices=True)
    return float(np.minimum(own[i], theirs[j]).max(initial=0))


def _beside(graph: Graph, branch: Branch) -> Floats:
    """Return the branch's point abreast of the middle of each arc."""
    vertex = graph.edges.ravel()
    start, end = graph.xy[vertex[branch.arcs]], graph.xy[vertex[branch.arcs ^ 1]]
    east, north = (end - start).T / graph.length[branch.arcs >> 1]
    left = branch.side * np.maximum(branch.side * branch.left, CLEARANCE)
    return (start + end) / 2 + np.column_stack([-north, east]) * left[:, None]
