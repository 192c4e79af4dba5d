"""Reading trips and roads from the files that people have."""

from trajflow_core.read.options import AmbiguousDateError, MissingCrsError, ReadOptions

__all__ = ["AmbiguousDateError", "MissingCrsError", "ReadOptions"]
