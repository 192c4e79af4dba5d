"""Estimate ε from the trips alone."""

from dataclasses import dataclass

import numpy as np

from trajflow_core.align.settle import ROUNDING
from trajflow_core.model.trips import Trips
from trajflow_core.trace.noise import SPARSE_HOP, USUAL_NOISE, Scatter, measure_scatter
from trajflow_core.trace.sampling import draw_sample

# Metres. Less than a lane, so it joins no two real roads, and far more than rounding.
LEAST_EPSILON = 2.0
# Metres. The paper finds that matched routes disagree by less than this.
WORST_MATCH = 5.0
# Routes count as misaligned if this share of the gaps between them on one road are real gaps.
MISALIGNED_SHARE = 0.1
# Metres that ε then takes in beyond nearly all of those gaps.
SLACK = 1.0
# For raw trips, ε takes in this many SDs of noise, more if its tail is heavy, and a margin for
# bends and corners: one more SD, kept between these metres.
NOISE_SDS = 1.78
MARGIN = (1.2, 1.9)
# Times the largest ε worth trying. Beyond it, streets a block apart start to merge.
FAR_BEYOND = 2.0


@dataclass(frozen=True)
class EpsilonAdvice:
    epsilon: float
    reason: str
    """A sentence that says why."""
    largest: float
    """A sensible end for a slider, in metres."""
    warning: str | None = None

    def warning_at(self, epsilon: float) -> str | None:
        """Return a warning if this ε is far beyond what the trips call for."""
        if epsilon <= FAR_BEYOND * self.largest:
            return None
        return (
            f"ε = {epsilon:g} m is far beyond the {self.epsilon:g} m that these trips need, so "
            f"separate streets merge and their flows add up. Try {self.largest:g} m or less."
        )


def suggest_epsilon(routes: Trips) -> EpsilonAdvice:
    """Recommend a blend tolerance from the trips alone, as `epsilon="auto"` does.

    Args:
        routes: Matched routes or raw trips.

    Returns:
        The `epsilon` in metres, the `reason` as a sentence, the `largest` ε worth trying, and a
            `warning` or None.
    """
    return advise(measure_scatter(on_network(draw_sample(routes))))


def advise(scatter: Scatter) -> EpsilonAdvice:
    return advise_for_raw(scatter) if scatter.is_raw else advise_for_routes(scatter)


def on_network(routes: Trips) -> Trips:
    """Leave out the pieces that matched no road, unless there are no others."""
    if routes.off_network is None or routes.off_network.all():
        return routes
    return routes.take_pieces(np.flatnonzero(~routes.off_network))


def advise_for_raw(scatter: Scatter) -> EpsilonAdvice:
    noise = scatter.noise
    sd = USUAL_NOISE if noise is None else noise * scatter.tail
    epsilon = _rounded(NOISE_SDS * sd + float(np.clip(sd, *MARGIN)))
    reason = (
        f"ε = {epsilon:g} m, which suits a phone's GPS, since too few trips share a road to "
        "measure their noise."
        if noise is None
        else f"ε = {epsilon:g} m, since these raw trips, once smoothed, scatter about "
        f"{noise:.1f} m either side of their road. That ε takes in nearly all of them."
    )
    warning = None
    if scatter.hop > SPARSE_HOP:
        warning = (
            f"The fixes are about {scatter.hop:.0f} m apart, too sparse to show where the roads "
            "turn, so lines will cut across blocks. Give a road network to match them to."
        )
    return EpsilonAdvice(epsilon, reason, _slider_end(3 * epsilon), warning)


def advise_for_routes(scatter: Scatter) -> EpsilonAdvice:
    gaps = np.abs(scatter.aside[np.abs(scatter.aside) <= WORST_MATCH])
    apart = gaps[gaps > ROUNDING]
    if len(apart) <= MISALIGNED_SHARE * len(gaps):
        reason = (
            f"ε = {LEAST_EPSILON:g} m, since these routes agree wherever they share a road, and "
            "only their loose ends need joining."
        )
        return EpsilonAdvice(LEAST_EPSILON, reason, _slider_end(4 * WORST_MATCH))
    gap = float(np.quantile(apart, 0.95))
    epsilon = _rounded(gap + SLACK)
    reason = f"ε = {epsilon:g} m, since routes on the same road lie up to {gap:.1f} m apart."
    return EpsilonAdvice(epsilon, reason, _slider_end(4 * WORST_MATCH))


def _rounded(metres: float) -> float:
    return max(LEAST_EPSILON, round(2 * metres) / 2)


def _slider_end(metres: float) -> float:
    return 5.0 * float(np.ceil(metres / 5))
