"""From matched stretches to routes, with an account of all the travel that is left out."""

from dataclasses import replace

import numpy as np
import shapely

from trajflow_core.geometry.arrays import (
    Bools,
    Floats,
    Ints,
    offsets_of,
    ranges,
    runs_of,
    take_rows,
)
from trajflow_core.match.matches import BANNED_TURN, NO_ACCESS, WRONG_WAY, Matches
from trajflow_core.match.pace import silent_hops
from trajflow_core.match.quality import quality_test
from trajflow_core.match.settings import MatchSettings
from trajflow_core.model.travel import Travel
from trajflow_core.model.trips import Trips, piece_at, take_spans, timed_fixes, travel_of
from trajflow_core.report import Report

# The causes of lost travel. Each reads on from a distance.
BEYOND = "beyond the area of the roads"
OFF_ROAD = "where no road fits the fixes"
SILENCE = "in long silences"
TOO_FAR = "in trips too far from their route"
TOO_LONG = "in trips whose route is too long"
AGAINST_MAP = {
    WRONG_WAY: "the wrong way along a one-way road",
    NO_ACCESS: "on a road closed to the profile",
    BANNED_TURN: "through a banned turn",
}
UNMATCHED = "trips that matched no road"


def make_routes(
    trips: Trips,
    matches: Matches,
    settings: MatchSettings,
    area: shapely.Geometry | None,
    report: Report,
) -> Trips:
    """Return the routes, of which there may be none. `area` is what the roads cover, if known."""
    time = np.full(len(trips.xy), np.nan) if trips.time is None else trips.time
    silent, off_network = silent_hops(trips.xy, time, settings.max_silence), None
    if settings.keep_off_network:
        matches, off_network = _with_off_network(matches, trips, silent)
    first, last = matches.spans()
    piece = piece_at(trips, first)
    routes = replace(
        trips,
        xy=matches.xy,
        offsets=matches.offsets,
        trip=trips.trip[piece],
        time=None if trips.time is None else _times(trips.time, matches.fix),
        off_network=off_network,
        fixes=None if trips.time is None else timed_fixes(take_spans(trips, first, last)),
    )
    keep = np.bincount(routes.trip, minlength=len(trips)) > 0
    if not keep.all():
        report.reject(UNMATCHED, trips.select(~keep))
    travel, hops, tested = travel_of(trips), trips.hops(), np.ones(len(trips), bool)
    for cause, reason, failed in _failures(trips, routes, piece, settings):
        report.reject(reason, rejected := trips.select(failed))
        report.mark(f"stretches left out {cause}", rejected)
        travel, tested = travel.losing(cause, rejected.hops().sum()), tested & ~failed
    lost = _unmatched_hops(trips, first, last)
    lost &= np.repeat(tested[trips.trip], np.diff(trips.offsets))
    travel += _account_for(lost, silent, hops, trips, area, report)

    keep &= tested
    gaps = (piece[1:] == piece[:-1]) & (first[1:] > last[:-1]) & keep[routes.trip[1:]]
    report.drop("gaps in matched routes, where no road joins two fixes", int(gaps.sum()))
    wild = keep[trips.trip[piece_at(trips, matches.passed_over)]]
    report.drop("wild fixes that a matched route goes on past", int(wild.sum()))
    _count_against_map(routes, matches.against_map, keep, report)
    return replace(routes if keep.all() else routes.select(keep), travel=travel)


def _failures(
    trips: Trips, routes: Trips, piece: Ints, settings: MatchSettings
) -> list[tuple[str, str, Bools]]:
    """Return a cause, a reason and the trips for each part of the paper's test, if it applies."""
    if settings.trip_limits is None:
        return []
    distance, ratio = settings.trip_limits
    too_far, too_long = quality_test(trips, routes, piece, distance, ratio)
    return [
        (TOO_FAR, f"trips {distance:g} m or more from their matched route", too_far),
        (TOO_LONG, f"trips whose matched route is {ratio:g} times their length or more", too_long),
    ]


def _unmatched_hops(trips: Trips, first: Ints, last: Ints) -> Bools:
    """Mark the fixes whose way to the next of their piece is in no stretch."""
    unmatched = np.ones(len(trips.xy), bool)
    unmatched[trips.offsets[1:] - 1] = unmatched[ranges(first, last - first)] = False
    return unmatched


def _account_for(
    lost: Bools,
    silent: Bools,
    hops: Floats,
    trips: Trips,
    area: shapely.Geometry | None,
    report: Report,
) -> Travel:
    """Share the lost hops out by cause, and keep them so that a map can show them."""
    beyond, start = np.zeros(len(lost), bool), np.flatnonzero(lost)
    if area is not None:
        shapely.prepare(area)
        inside = (shapely.contains_xy(area, trips.xy[start + end]) for end in (0, 1))
        outside = ~np.logical_and(*inside)
        # A run of lost hops has one cause, though its first ones may still be inside the area.
        run = np.cumsum(np.diff(start, prepend=-2) > 1)
        beyond[start] = (np.bincount(run, hops[start] * (outside - 0.5)) > 0)[run]
    travel, rest = Travel(), lost & ~beyond
    for cause, marked in ((BEYOND, beyond), (SILENCE, rest & silent), (OFF_ROAD, rest & ~silent)):
        travel = travel.losing(cause, hops[marked].sum())
        report.mark(f"stretches left out {cause}", take_spans(trips, *runs_of(marked)))
    return travel


def _count_against_map(routes: Trips, against_map: Ints, keep: Bools, report: Report) -> None:
    against_map = against_map * np.repeat(keep[routes.trip], np.diff(routes.offsets))
    for bit, words in AGAINST_MAP.items():
        stretches = take_spans(routes, *runs_of((against_map & bit) > 0))
        if len(stretches.trip):
            report.against_map[words] += len(stretches.trip)
            report.mark(f"stretches that went {words}", stretches)


def _with_off_network(matches: Matches, trips: Trips, silent: Bools) -> tuple[Matches, Bools]:
    """Add the raw fixes that matched no road, joined to the stretches either side.

    Returns all stretches, and which of them are the new ones.
    """
    first, last = matches.spans()
    start, stop = runs_of(_unmatched_hops(trips, first, last) & ~silent)
    follows, leads = np.isin(start, last), np.isin(stop, first)
    # One hop from road to road has no fix of its own to say where it went.
    seen = (stop - start > 1) | ~(follows & leads)
    start, stop, follows, leads = start[seen], stop[seen], follows[seen], leads[seen]
    fix, offsets = ranges(start, stop - start + 1), offsets_of(stop - start + 1)
    xy, ends = trips.xy[fix], matches.offsets
    xy[offsets[:-1][follows]] = matches.xy[ends[np.searchsorted(last, start[follows]) + 1] - 1]
    xy[offsets[1:][leads] - 1] = matches.xy[ends[np.searchsorted(first, stop[leads])]]
    nothing = np.zeros(len(fix), np.uint8)
    both = Matches.join([matches, Matches(xy, fix * 1.0, np.diff(offsets), nothing, fix[:0])])
    order = np.argsort(np.append(first, start), kind="stable")
    points, _ = take_rows(both.offsets, order)
    columns = both.xy[points], both.fix[points], both.sizes[order], both.against_map[points]
    return Matches(*columns, both.passed_over), order >= len(first)


def _times(time: Floats, fix: Floats) -> Floats:
    before = fix.astype(np.int64)
    share = fix - before
    return time[before] + share * (time[before + (share > 0)] - time[before])
