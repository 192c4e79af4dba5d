"""Reading trips and roads from the files that people have."""

from typing import TYPE_CHECKING

from trajflow_core.lazy import on_first_use
from trajflow_core.read.options import AmbiguousDateError, MissingCrsError, ReadOptions

if TYPE_CHECKING:
    from trajflow_core.read.roads import check_on_roads, read_roads
    from trajflow_core.read.trips import read_trips

__all__ = [
    "AmbiguousDateError",
    "MissingCrsError",
    "ReadOptions",
    "check_on_roads",
    "read_roads",
    "read_trips",
]
__getattr__ = on_first_use(
    __name__, {"roads": ["check_on_roads", "read_roads"], "trips": ["read_trips"]}
)
