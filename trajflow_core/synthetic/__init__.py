"""Synthetic trips whose true flow map is known."""

from trajflow_core.synthetic.helsinki import helsinki_roads
from trajflow_core.synthetic.simulate import Simulation, simulate_trips

__all__ = ["Simulation", "helsinki_roads", "simulate_trips"]
