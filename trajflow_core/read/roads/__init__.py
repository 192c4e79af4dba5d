"""Reading a road network from any source, and checking that trips lie on it."""

from trajflow_core.read.roads.check import check_on_roads
from trajflow_core.read.roads.load import read_roads

__all__ = ["check_on_roads", "read_roads"]
