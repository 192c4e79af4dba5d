"""Learn the guide: grow roads where trips go, centre them, and weed out what is only noise."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from trajflow_core.align.graph import Graph, graph_of
from trajflow_core.align.history import History
from trajflow_core.align.sampling import draw_pieces, shuffled
from trajflow_core.align.schedule import Schedule
from trajflow_core.align.segments import merge_graphs
from trajflow_core.align.settings import AlignSettings
from trajflow_core.align.trace.carriageways import untie
from trajflow_core.align.trace.ghosts import find_ghosts
from trajflow_core.align.trace.grow import new_roads, stray_stretches
from trajflow_core.align.trace.guide import Guide
from trajflow_core.align.trace.junctions import aim_branches
from trajflow_core.align.trace.refit import refit, respace
from trajflow_core.align.trace.samples import Samples, take_samples
from trajflow_core.align.trace.shade import cast_shade
from trajflow_core.align.trace.smoothing import CUTS_CORNERS
from trajflow_core.align.trace.survey import take_survey
from trajflow_core.model.arrays import Bools, Floats, Ints, row_of_each, sum_by
from trajflow_core.model.trips import Trips
from trajflow_core.progress import SILENT, Progress

# Each step of growth adds roads wherever some are missing, so a few are enough.
MOST_GROWTH_STEPS = 12
# Times ε: the length of an edge, and how near two junctions must be to become one.
SPACING = 2.0
SNAP = 0.6
# At first, trips take only this share of their usual detours, so that every short link gets
# drawn. Weeding then takes out those that are noise.
FIRST_DETOURS = 0.3
# The main roads settle on this many fixes, which keeps the first rounds quick.
FIRST_FIXES = 100_000
FEWEST_DENSE = 0.05  # Share of the pieces.

Round = Callable[[Guide, Samples, Progress], Guide]


def learn_guide(
    trips: Trips, epsilon: float, farthest_stray: float, one_way: bool, progress: Progress = SILENT
) -> Guide:
    nothing = graph_of(np.empty((0, 2)), np.empty((0, 2), np.int64), np.empty((0, 3), np.int64))
    guide = Guide(nothing, epsilon, farthest_stray, one_way)
    guide = _run(
        "Tracing the main roads",
        (_grow, _weed, _weed),
        guide,
        draw_pieces(_dense(trips), FIRST_FIXES),
        progress,
    )
    return extend_guide(guide, trips, progress)


def extend_guide(guide: Guide, trips: Trips, progress: Progress = SILENT) -> Guide:
    return _run("Tracing the quieter roads", (_grow, _weed, _centre), guide, trips, progress)


def _dense(trips: Trips) -> Trips:
    """Return the pieces that saw their corners, unless they are too few to go by."""
    start = trips.segment_starts()
    piece = row_of_each(trips.offsets)[start]
    hops = np.hypot(*(trips.xy[start + 1] - trips.xy[start]).T)
    cut = sum_by(piece, hops * (hops > CUTS_CORNERS), len(trips.trip))
    dense = cut <= sum_by(piece, hops, len(trips.trip)) / 2
    return trips.take_pieces(np.flatnonzero(dense)) if dense.mean() >= FEWEST_DENSE else trips


def _run(
    stage: str, rounds: Sequence[Round], guide: Guide, trips: Trips, progress: Progress
) -> Guide:
    samples = take_samples(trips.take_pieces(shuffled(trips)), guide.epsilon)
    shade = None
    for done, one_round in enumerate(rounds):
        progress.update(stage, done / len(rounds))
        if guide.shade is not shade:
            shade, samples = guide.shade, guide.shaded(samples)
        if not len(guide.graph.edges):
            one_round = _grow
        guide = one_round(guide, samples, Progress(cancel=progress.cancel))
    return guide


def _grow(guide: Guide, samples: Samples, progress: Progress) -> Guide:
    """Add roads until every trip is on one."""
    for step in range(MOST_GROWTH_STEPS):
        progress.update("Growing roads", step / MOST_GROWTH_STEPS)
        roads, found = guide.match(samples, FIRST_DETOURS if guide.shade is None else 1.0)
        if not found.strays(samples).any():
            break
        added = new_roads(roads, samples, found, guide.epsilon, guide.one_way)
        graph = merge_graphs([guide.graph, respace(added, SPACING * guide.epsilon)])[0]
        guide, samples = replace(guide, graph=_noded(graph)), stray_stretches(samples, found)
    return guide


def _weed(guide: Guide, samples: Samples, progress: Progress) -> Guide:
    """Centre the roads, drop the ghosts, and let the paper's stages merge what is drawn twice."""
    if guide.one_way:
        guide = replace(guide, graph=untie(guide.graph))
    graph, epsilon = guide.graph, guide.epsilon
    roads, found = guide.match(samples)
    survey = take_survey(graph, roads, samples, found)
    shade = cast_shade(graph, roads, survey, epsilon, guide.farthest_stray, guide.one_way)
    keep = (survey.passages > 0) & ~find_ghosts(graph, roads, survey, shade)
    graph = _redrawn(graph, refit(graph, survey, epsilon), survey.units, keep)
    return replace(guide, graph=_tidied(guide, graph, progress, blend=True), shade=shade)


def _centre(guide: Guide, samples: Samples, progress: Progress) -> Guide:
    """Put the junctions in their places, and the roads in the middle of their traffic.

    What weeding left with no road gets one, lest each such trip be drawn on its own.
    """
    epsilon = guide.epsilon
    graph = _tidied(guide, aim_branches(guide.graph, epsilon), progress, blend=False)
    progress.update("Centring roads", 0.5)
    if not len(graph.edges):
        return _grow(replace(guide, graph=graph), samples, progress)
    graph = untie(graph) if guide.one_way else graph
    roads, found = replace(guide, graph=graph).match(samples)
    survey = take_survey(graph, roads, samples, found)
    xy = refit(graph, survey, epsilon)
    guide = replace(guide, graph=_redrawn(graph, xy, survey.units, survey.passages > 0))
    return _grow(guide, stray_stretches(samples, found), progress)


def _tidied(guide: Guide, graph: Graph, progress: Progress, blend: bool) -> Graph:
    """Merge junctions that nearly coincide and, if asked, lines too; then even out the edges."""
    snap = None if guide.one_way else SNAP * guide.epsilon
    settings = AlignSettings(snap_tolerance=snap, keep_carriageways=guide.one_way)
    schedule = Schedule(graph, guide.epsilon, settings, progress)
    if blend:
        schedule.run_briefly()
    else:
        schedule.split_and_snap("unary")
    return respace(schedule.history.graph, SPACING * guide.epsilon)


def _noded(graph: Graph) -> Graph:
    history = History(graph, np.inf)
    history.split("unary")
    return history.graph


def _redrawn(graph: Graph, xy: Floats, units: Ints, keep: Bools) -> Graph:
    return graph_of(xy, graph.edges[keep], units[keep])
