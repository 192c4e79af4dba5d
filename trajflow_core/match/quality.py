"""The paper's quality test: keep a route only if it stays near its trip and is not much longer."""

import numpy as np

from trajflow_core.match.batch import Matches
from trajflow_core.match.settings import MatchSettings
from trajflow_core.model.arrays import Bools
from trajflow_core.model.trips import Trips
from trajflow_core.report import Report

# The paper loses 0.4% of its trips to the test. Above this share, the user is told what may help.
WORRYING_LOSS = 0.05


def passes_quality_test(
    trips: Trips, matches: Matches, settings: MatchSettings, report: Report
) -> Bools:
    """Return which trips to keep, and reject the others with the reason."""
    stretches, route_length, trip_length = (
        np.bincount(trips.trip, column, len(trips))
        for column in (matches.stretches, matches.route_length, matches.trip_length)
    )
    distance = np.zeros(len(trips))
    np.maximum.at(distance, trips.trip, matches.distance)
    unmatched = stretches == 0
    too_far = distance >= settings.max_distance
    ratio = route_length / np.maximum(trip_length, np.finfo(float).eps)
    too_long = ~too_far & (ratio >= settings.max_length_ratio)
    for reason, failed in zip(_reasons(settings), (unmatched, too_far, too_long), strict=True):
        if failed.any():
            report.reject(reason, trips.select(failed))
    keep = ~(unmatched | too_far | too_long)
    lost_pieces = np.count_nonzero((matches.stretches == 0) & keep[trips.trip])
    report.drop("pieces of trips that matched no road", int(lost_pieces))
    return keep


def advice_on_losses(trips: int, settings: MatchSettings, report: Report) -> list[str]:
    """Return a sentence for each reason that cost a worrying share of this many trips."""
    remedies = (
        "Check that the roads cover the trips and suit the profile, or keep stretches off the "
        "network with --keep-off-network.",
        "If they travel where the map has no road, use --keep-off-network; if the fixes are "
        "sparse or noisy, raise --max-distance.",
        "Sparse fixes cut corners, which makes good routes look long: raise --max-length-ratio.",
    )
    return [
        f"Dropped {reason}: {report.dropped[reason]:,} of {trips:,}. {remedy}"
        for reason, remedy in zip(_reasons(settings), remedies, strict=True)
        if report.dropped[reason] > WORRYING_LOSS * trips
    ]


def _reasons(settings: MatchSettings) -> tuple[str, str, str]:
    return (
        "trips that matched no road",
        f"trips {settings.max_distance:g} m or more from their matched route",
        f"trips whose matched route is {settings.max_length_ratio:g} times their length or more",
    )
