"""The rasterised flow map, and how far any flow map is from a true map or from proxy counts."""

from trajflow_core.measure.map_index import MapIndex
from trajflow_core.measure.raster import Raster, rasterise
from trajflow_core.measure.route_index import RouteIndex
from trajflow_core.measure.transects import TransectErrors, transect_errors

__all__ = ["MapIndex", "Raster", "RouteIndex", "TransectErrors", "rasterise", "transect_errors"]
