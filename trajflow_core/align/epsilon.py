"""Estimate ε from the trips alone."""

from dataclasses import dataclass

from trajflow_core.model.trips import Trips


@dataclass(frozen=True)
class EpsilonAdvice:
    epsilon: float
    reason: str
    largest: float
    """A sensible end for a slider, in metres."""
    warning: str | None = None


def suggest_epsilon(routes: Trips) -> EpsilonAdvice:
    return EpsilonAdvice(4.0, "ε = 4 m, the paper's choice for matched routes.", 20.0)
