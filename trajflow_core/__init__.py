"""Traffic flow maps from GPS trips. The names here are the public interface; see docs/api.md.

Each is imported on first use, so that importing the package costs nothing.
"""

from typing import TYPE_CHECKING

from trajflow_core.lazy import on_first_use

if TYPE_CHECKING:
    from trajflow_core.align.settings import AlignSettings as AlignSettings
    from trajflow_core.errors import Cancelled as Cancelled
    from trajflow_core.errors import InputError as InputError
    from trajflow_core.errors import MatchError as MatchError
    from trajflow_core.match.settings import MatchSettings as MatchSettings
    from trajflow_core.measure import Raster as Raster
    from trajflow_core.measure import TransectErrors as TransectErrors
    from trajflow_core.measure import rasterise as rasterise
    from trajflow_core.measure import transect_errors as transect_errors
    from trajflow_core.model.flow_map import FlowMap as FlowMap
    from trajflow_core.model.roads import Roads as Roads
    from trajflow_core.model.trips import Trips as Trips
    from trajflow_core.pipeline import align_project as align_project
    from trajflow_core.pipeline import build_flow_map as build_flow_map
    from trajflow_core.pipeline import prepare as prepare
    from trajflow_core.progress import Progress as Progress
    from trajflow_core.project import Project as Project
    from trajflow_core.project import load_project as load_project
    from trajflow_core.project import save_project as save_project
    from trajflow_core.read.options import ReadOptions as ReadOptions
    from trajflow_core.report import Report as Report
    from trajflow_core.write import Look as Look
    from trajflow_core.write import write_comparison as write_comparison
    from trajflow_core.write import write_errors as write_errors
    from trajflow_core.write import write_map as write_map

_EXPORTS = {
    "align.settings": ["AlignSettings"],
    "errors": ["Cancelled", "InputError", "MatchError"],
    "match.settings": ["MatchSettings"],
    "measure": ["Raster", "TransectErrors", "rasterise", "transect_errors"],
    "model.flow_map": ["FlowMap"],
    "model.roads": ["Roads"],
    "model.trips": ["Trips"],
    "pipeline": ["align_project", "build_flow_map", "prepare"],
    "progress": ["Progress"],
    "project": ["Project", "load_project", "save_project"],
    "read.options": ["ReadOptions"],
    "report": ["Report"],
    "write": ["Look", "write_comparison", "write_errors", "write_map"],
}
__all__ = sorted(name for names in _EXPORTS.values() for name in names)
__getattr__ = on_first_use(__name__, _EXPORTS)


def __dir__() -> list[str]:
    return __all__
