"""Reading trips and roads from the files that people have."""

from typing import TYPE_CHECKING

from trajflow_core.lazy import on_first_use

if TYPE_CHECKING:
    from trajflow_core.read.options import MissingCrsError as MissingCrsError
    from trajflow_core.read.options import ReadOptions as ReadOptions
    from trajflow_core.read.roads.load import read_roads as read_roads
    from trajflow_core.read.trips import read_trips as read_trips

_EXPORTS = {
    "read.options": ["MissingCrsError", "ReadOptions"],
    "read.roads.load": ["read_roads"],
    "read.trips": ["read_trips"],
}
__all__ = sorted(name for names in _EXPORTS.values() for name in names)
__getattr__ = on_first_use(__name__, _EXPORTS)


def __dir__() -> list[str]:
    return __all__
