"""Reading trips and roads from the files that people have."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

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
_MODULES = {"check_on_roads": "roads", "read_roads": "roads", "read_trips": "trips"}


def __getattr__(name: str) -> Any:
    """Import the readers on first use, so that `--help` can import the options in no time."""
    if name not in _MODULES:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
