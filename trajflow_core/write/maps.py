"""Which writer a map goes to. Each slow library is imported only for its own format."""

from collections.abc import Callable, Mapping
from pathlib import Path

import geopandas as gpd
import pandas as pd
from pyproj import CRS

from trajflow_core.atomic import PathLike, check_extension, replacing
from trajflow_core.errors import InputError
from trajflow_core.measure.raster import Raster, burn_lines
from trajflow_core.measure.transects import TransectErrors
from trajflow_core.model.network import Network, Sections
from trajflow_core.plot.picture import DEFAULT_LOOK, Look, Picture, View
from trajflow_core.report import Report
from trajflow_core.write import qgis
from trajflow_core.write.tables import TABLE_FORMATS, write_geopackage, write_table

RASTER_FORMATS = (".tif", ".tiff")
PICTURE_FORMATS = (".png", ".html")
MAP_FORMATS = (*TABLE_FORMATS, *RASTER_FORMATS, *PICTURE_FORMATS)
FLOWS_LAYER, ERRORS_LAYER = "flows", "transect_errors"


def write_map(
    flow_map: Network | Raster,
    path: PathLike,
    *,
    sections: Sections = "exact",
    errors: TransectErrors | None = None,
    look: Look = DEFAULT_LOOK,
) -> None:
    """Write one map, whole or not at all.

    Args:
        flow_map: A map of lines, or a raster.
        path: Its extension chooses the format: .gpkg, .geojson, .parquet, .fgb, .zip (shapefile),
            .csv, .tif, .png or .html.
        sections: Where lines are cut; see `Network.lines`.
        errors: They become a second layer of a GeoPackage, and the caption of a picture.
        look: The title, theme and view of a picture.

    Raises:
        InputError: The extension is unknown, or the file cannot be written.
    """
    extension = check_extension(path, MAP_FORMATS)
    if extension in PICTURE_FORMATS:
        known = {} if errors is None else {"": errors}
        write_comparison({"": flow_map}, path, sections=sections, errors=known, look=look)
    elif extension in RASTER_FORMATS:
        from trajflow_core.write.geotiff import write_geotiff

        raster = flow_map if isinstance(flow_map, Raster) else burn_lines(flow_map, sections)
        with replacing(path) as draft:
            write_geotiff(raster, draft)
    elif extension == ".gpkg":
        with replacing(path) as draft:
            _write_styled(flow_map, draft, sections, errors, look)
    else:
        write_table(_features(flow_map, sections), path, layer=FLOWS_LAYER)


def write_comparison(
    maps: Mapping[str, Network | Raster],
    path: PathLike,
    *,
    sections: Sections = "exact",
    errors: Mapping[str, TransectErrors] | None = None,
    look: Look = DEFAULT_LOOK,
) -> None:
    """Write maps side by side, with one view and one colour scale.

    Args:
        maps: By the heading that each is to have.
        path: A .png, or an .html page that opens offline.
        sections: Where lines are cut; see `Network.lines`.
        errors: For the captions, under the same headings.
        look: The title, theme and view.

    Raises:
        InputError: The extension is unknown, or the file cannot be written.
    """
    write: Callable[[Picture, Path], None]
    if check_extension(path, PICTURE_FORMATS) == ".png":
        from trajflow_core.plot.png import write_png

        write = write_png
    else:
        from trajflow_core.plot.html import write_html

        write = write_html
    systems = [flow_map.crs for flow_map in maps.values()]
    if not systems or any(crs != systems[0] for crs in systems):
        raise InputError(f"{path}: give one or more maps, all in the same CRS.")
    views = [
        View(name, m if isinstance(m, Raster) else m.lines(sections), (errors or {}).get(name))
        for name, m in maps.items()
    ]
    with replacing(path) as draft:
        travel = next(filter(None, (m.travel for m in reversed(list(maps.values())))), None)
        write(Picture(views, systems[0], look, travel), draft)


def write_errors(errors: Mapping[str, TransectErrors], path: PathLike) -> None:
    """Write the transects of one or more maps as one table.

    Args:
        errors: By the name that each map is to have in the column `method`.
        path: Its extension chooses the format, such as .csv or .gpkg.

    Raises:
        InputError: The extension is unknown, or the file cannot be written.
    """
    tables = [each.to_geodataframe().assign(method=name) for name, each in errors.items()]
    table = pd.concat(tables, ignore_index=True)
    write_table(table[["method", *table.columns.drop("method")]], path, layer=ERRORS_LAYER)


def write_stretches(report: Report, crs: CRS, path: PathLike) -> None:
    """Write the parts of trips that matching left out or found against the map, with the reason."""
    nothing = gpd.GeoDataFrame({"reason": [], "trip_id": []}, geometry=[], crs=crs, dtype="string")
    tables = [
        stretches.to_geodataframe().assign(reason=reason)[list(nothing.columns)]
        for reason, stretches in report.stretches
    ]
    table = pd.concat(tables or [nothing], ignore_index=True)
    write_table(table.assign(metres=table.length.round(1)), path, layer="stretches")


def _features(flow_map: Network | Raster, sections: Sections) -> pd.DataFrame:
    if isinstance(flow_map, Raster):
        return flow_map.to_geodataframe()
    return flow_map.to_geodataframe(sections)


def _write_styled(
    flow_map: Network | Raster,
    draft: Path,
    sections: Sections,
    errors: TransectErrors | None,
    look: Look,
) -> None:
    flows, cells = _features(flow_map, sections), isinstance(flow_map, Raster)
    layers = {FLOWS_LAYER: flows}
    styles = {FLOWS_LAYER: qgis.flow_style(flows["flow"].to_numpy(), cells=cells, log=look.log)}
    if errors is not None:
        layers[ERRORS_LAYER] = errors.to_geodataframe()
        styles[ERRORS_LAYER] = qgis.error_style(errors.error)
    write_geopackage({**layers, "layer_styles": qgis.styles_table(styles)}, draft)
