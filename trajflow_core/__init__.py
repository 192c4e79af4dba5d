"""Traffic flow maps from GPS trips.

`build_flow_map` goes from files to a map in one call. To try several settings, `prepare` a project
once, and give it to `align_project` or `compare_maps`. Each name is imported on first use, so
importing the package costs nothing.
"""

from typing import TYPE_CHECKING

from trajflow_core.lazy import on_first_use

if TYPE_CHECKING:
    from trajflow_core.align.settings import AlignSettings as AlignSettings
    from trajflow_core.compare import Comparison as Comparison
    from trajflow_core.compare import compare_maps as compare_maps
    from trajflow_core.errors import Cancelled as Cancelled
    from trajflow_core.errors import InputError as InputError
    from trajflow_core.errors import MatchError as MatchError
    from trajflow_core.match.settings import MatchSettings as MatchSettings
    from trajflow_core.measure.raster import Raster as Raster
    from trajflow_core.measure.raster import rasterise as rasterise
    from trajflow_core.measure.transects import TransectErrors as TransectErrors
    from trajflow_core.measure.transects import transect_errors as transect_errors
    from trajflow_core.model.flow_map import FlowMap as FlowMap
    from trajflow_core.model.network import Network as Network
    from trajflow_core.model.roads import Roads as Roads
    from trajflow_core.model.trips import Trips as Trips
    from trajflow_core.pipeline import align_project as align_project
    from trajflow_core.pipeline import build_flow_map as build_flow_map
    from trajflow_core.pipeline import prepare as prepare
    from trajflow_core.plot.picture import Look as Look
    from trajflow_core.progress import Progress as Progress
    from trajflow_core.project.file import load_project as load_project
    from trajflow_core.project.file import save_project as save_project
    from trajflow_core.project.model import Project as Project
    from trajflow_core.read.options import ReadOptions as ReadOptions
    from trajflow_core.report import Report as Report
    from trajflow_core.write.maps import write_comparison as write_comparison
    from trajflow_core.write.maps import write_errors as write_errors
    from trajflow_core.write.maps import write_map as write_map

_EXPORTS = {
    "align.settings": ["AlignSettings"],
    "compare": ["Comparison", "compare_maps"],
    "errors": ["Cancelled", "InputError", "MatchError"],
    "match.settings": ["MatchSettings"],
    "measure.raster": ["Raster", "rasterise"],
    "measure.transects": ["TransectErrors", "transect_errors"],
    "model.flow_map": ["FlowMap"],
    "model.network": ["Network"],
    "model.roads": ["Roads"],
    "model.trips": ["Trips"],
    "pipeline": ["align_project", "build_flow_map", "prepare"],
    "plot.picture": ["Look"],
    "progress": ["Progress"],
    "project.file": ["load_project", "save_project"],
    "project.model": ["Project"],
    "read.options": ["ReadOptions"],
    "report": ["Report"],
    "write.maps": ["write_comparison", "write_errors", "write_map"],
}
__all__ = sorted(name for names in _EXPORTS.values() for name in names)
__getattr__ = on_first_use(__name__, _EXPORTS)


def __dir__() -> list[str]:
    return __all__
