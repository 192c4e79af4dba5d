"""The tab of downloads. Each is made from the maps on screen, so it follows any filter."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import panel as pn
import param

from trajflow_app.web.state.results import Results
from trajflow_app.web.widgets import button, column, control, follow, note
from trajflow_app.web.workspace import Workspace
from trajflow_core.measure.transects import TransectErrors
from trajflow_core.project import save_project
from trajflow_core.project.file import EXTENSION
from trajflow_core.project.model import with_settings
from trajflow_core.write.maps import write_comparison, write_errors, write_map


class SaveTab(pn.viewable.Viewer):
    extension = param.Selector(
        objects={
            "GeoPackage": ".gpkg",
            "GeoJSON": ".geojson",
            "GeoParquet": ".parquet",
            "FlatGeobuf": ".fgb",
            "Zipped shapefile": ".zip",
            "CSV": ".csv",
        },
        label="Format",
    )
    sections = param.Selector(
        objects={
            "Wherever the flow changes": "exact",
            "Only at junctions": "junction",
            "By road, with its id": "road",
        },
        label="Cut lines",
    )

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._session = workspace, workspace.session

    def __panel__(self) -> pn.Column:
        offers: dict[str, tuple[str, str, Callable[[], None]]] = {
            "flows": ("Flow map", "download", self._flows),
            "errors": ("Errors of all three maps", "download", self._errors),
            "raster": ("Raster (GeoTIFF)", "grid_on", self._raster),
            "png": ("Picture for print (PNG)", "image", partial(self._picture, ".png")),
            "html": ("Linked maps, offline (HTML)", "public", partial(self._picture, ".html")),
            "project": ("Project file", "inventory_2", self._project),
        }
        buttons = {key: button(text, act, icon=icon) for key, (text, icon, act) in offers.items()}
        buttons["flows"].variant = "contained"

        def enable() -> None:
            results = self._session.results
            for key, each in buttons.items():
                each.disabled = (
                    results is None
                    or (key in ("errors", "raster") and "raster" not in results.maps)
                    or (key == "project" and bool(results.request.selection))
                )

        follow(self._session, "results", enable)
        return column(
            control(self.param.extension),
            control(self.param.sections),
            *list(buttons.values())[:-1],
            note("The picture and the page show the maps and the view on screen."),
            buttons["project"],
            note("Every trip, its match and the settings. Not offered while a filter is on."),
            margin=(6, 0),
        )

    def _flows(self) -> None:
        result = self._session.results.maps["aligned"]
        options = {
            "sections": self.sections,
            "errors": result.errors,
            "look": self._workspace.look(),
        }
        write = partial(write_map, result.flow_map, **options)
        self._workspace.download(f"flows{self.extension}", write)

    def _errors(self) -> None:
        errors = _errors(self._session.results)
        self._workspace.download(f"errors{self.extension}", partial(write_errors, errors))

    def _raster(self) -> None:
        raster = self._session.results.maps["raster"].flow_map
        self._workspace.download("raster.tif", partial(write_map, raster))

    def _picture(self, extension: str) -> None:
        results = self._session.results
        names = {method: results.comparison.title(method) for method in self._workspace.maps.shown}
        maps = {name: results.maps[method].flow_map for method, name in names.items()}
        errors = {names[m]: each for m, each in _errors(results).items() if m in names}
        write = partial(write_comparison, maps, errors=errors, look=self._workspace.look())
        self._workspace.download(f"flow-maps{extension}", write)

    def _project(self) -> None:
        project, request = self._session.dataset.project, self._session.results.request

        def write(path: Path) -> None:
            request.selection.refuse_for("A project file")
            save_project(with_settings(project, request.aligning, request.cell_size), path)

        self._workspace.download(f"project{EXTENSION}", write)


def _errors(results: Results) -> dict[str, TransectErrors]:
    maps = results.maps.items()
    return {method: result.errors for method, result in maps if result.errors is not None}
