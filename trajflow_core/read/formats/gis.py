"""GeoPackage, FlatGeobuf and shapefiles, through GDAL.

GDAL has formats that point at other files and at URLs. It is therefore given only files whose
first bytes are those of these three formats, under a plain name with the matching extension.
"""

import re
import shutil
import sqlite3
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS
from pyproj.exceptions import ProjError

from trajflow_core.errors import InputError
from trajflow_core.read.crs import usable_crs
from trajflow_core.read.files import File
from trajflow_core.read.options import CountOptions, ReadOptions, RoadOptions
from trajflow_core.read.table import NoDataError, Table, quoted, table_of_frame
from trajflow_core.report import Report

_DAMAGE = (DataSourceError, DataLayerError, ProjError, shapely.errors.ShapelyError, sqlite3.Error)
_SHP_HEADER = 100
SAMPLE_FEATURES = 100
"""Features that show whether a layer has M values."""
_HARMLESS = {
    "table": re.compile(r'(?i)CREATE VIRTUAL TABLE ("[^"]+"|\w+) USING (rtree|fts\d) ?\([^()]*\)'),
    # One plain SELECT: with no brackets, it calls no function and cannot recurse.
    "view": re.compile(r"(?is)CREATE VIEW [^()]*"),
}
_TRIP_LAYER = re.compile(r"(?i)trip|traj|track|fix|gps|route")
_COUNT_LAYER = re.compile(r"(?i)count|site|station|gate|aad[tf]")
_ROAD_LAYER = re.compile(r"(?i)road|street|edge|link|network|way")


def read_geopackage(file: File, options: ReadOptions, report: Report) -> list[Table]:
    with _for_gdal(file, ".gpkg") as path:
        views = _computed_views(path)
        if views:
            _replace_by_copy_without(views, path)
        layers = {str(name): str(kind) for name, kind in pyogrio.list_layers(path)}
        layer = _choose_layer(layers, views, options)
        if (len(layers) > 1 or views) and not options.layer:
            others = ", ".join(quoted(name) for name in (*layers, *views) if name != layer)
            report.note(f"{file.name}: read the layer {quoted(layer)}, and not {others}.")
        return [_table(file, path, options, layer)]


def read_flatgeobuf(file: File, options: ReadOptions, report: Report) -> list[Table]:
    if b"\0" not in file.head(12):  # GDAL would search the header as text for other formats' marks
        raise _damaged("its header is too long")
    with _for_gdal(file, ".fgb") as path:
        return [_table(file, path, options)]


def read_shapefile(file: File, options: ReadOptions, report: Report) -> list[Table]:
    parts = {part: file.beside(file.path.stem + part) for part in (".shx", ".dbf", ".prj", ".cpg")}
    if missing := [part for part in (".shx", ".dbf") if not parts[part]]:
        raise InputError(
            f"its {' and '.join(missing)} file is missing. A shapefile is several files: keep "
            "them together, or zip them."
        )
    head = file.head(_SHP_HEADER)
    if len(head) < _SHP_HEADER or 2 * int.from_bytes(head[24:28]) > file.path.stat().st_size:
        raise _damaged("it is shorter than its header says")
    with _for_gdal(file, ".shp") as path:
        for suffix, part in parts.items():
            if part:
                _link(part, path.with_suffix(suffix))
        return [_table(file, path, options, encoding=options.encoding)]


@contextmanager
def _for_gdal(file: File, suffix: str) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="trajflow-") as folder:
        path = Path(folder) / f"layer{suffix}"
        _link(file.path, path)
        try:
            with warnings.catch_warnings(action="ignore"):  # of M values and the like
                yield path
        except InputError:
            raise
        except (*_DAMAGE, ValueError, LookupError, NotImplementedError, MemoryError) as error:
            raise _damaged(str(error).replace(str(path), file.name).split(";")[0][:150]) from None


def _link(source: Path, target: Path) -> None:
    try:
        target.symlink_to(source.resolve())
    except OSError:  # Windows allows links only to some users
        shutil.copyfile(source, target)


def _damaged(cause: str) -> InputError:
    return InputError(f"the file is cut off or damaged ({cause}). Copy or export it again.")


def _computed(kind: str, name: str) -> InputError:
    return InputError(
        f"its {kind} {quoted(name)} is computed or kept elsewhere, which is not read. Export the "
        "layer to a GeoPackage of its own."
    )


def _computed_views(path: Path) -> list[str]:
    """Return the views that are programs or draw on one. Refuse tables that stand for files."""
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro&immutable=1", uri=True)) as database:
        schema = database.execute(
            "SELECT type, name, sql FROM sqlite_master WHERE type IN ('table', 'view')"
            " AND (rootpage = 0 OR rootpage IS NULL OR sql NOT LIKE 'CREATE TABLE%')"
        ).fetchall()
    views = []
    for kind, name, sql in schema:
        if not _HARMLESS[kind].fullmatch(str(sql)):
            if kind != "view" or not re.match(r"(?i)CREATE VIEW ", str(sql)):
                raise _computed(kind, name)
            views.append(name)
    for view in views:  # grows, until no other view names one of these
        mention = re.compile(rf"(?i)(?<!\w){re.escape(view)}(?!\w)")
        views += [
            n for k, n, sql in schema if k == "view" and n not in views and mention.search(sql)
        ]
    return views


def _replace_by_copy_without(views: list[str], link: Path) -> None:
    """GDAL gets a copy with none of these views, so it cannot be led to run one."""
    copy = link.with_suffix(".copy")
    shutil.copyfile(link, copy)
    with closing(sqlite3.connect(copy, isolation_level=None)) as database:
        for view in views:
            database.execute('DROP VIEW "{}"'.format(view.replace('"', '""')))
    copy.replace(link)


def _layer_names(options: ReadOptions) -> tuple[re.Pattern[str], re.Pattern[str]]:
    """Return the names of the layers that are wanted, and of those that are not."""
    if isinstance(options, CountOptions):
        return _COUNT_LAYER, _TRIP_LAYER
    if isinstance(options, RoadOptions):
        return _ROAD_LAYER, _TRIP_LAYER
    return _TRIP_LAYER, _ROAD_LAYER


def _promise(name: str, kind: str, options: ReadOptions) -> tuple[bool, ...]:
    wanted, unwanted = _layer_names(options)
    usable = bool(re.search("Line|Point|Unknown", kind))
    return usable, bool(wanted.search(name)), not unwanted.search(name), "Line" in kind


def _may_be_wanted(name: str, kind: str, options: ReadOptions) -> bool:
    usable, is_wanted, is_not_unwanted, _ = _promise(name, kind, options)
    return usable and (is_wanted or is_not_unwanted)


def _choose_layer(layers: dict[str, str], views: list[str], options: ReadOptions) -> str:
    if options.layer in views:
        raise _computed("view", options.layer)
    if options.layer and options.layer not in layers:
        listed = ", ".join(map(quoted, layers))
        raise InputError(f"it has no layer {quoted(options.layer)}. Choose one of {listed}.")
    if options.layer:
        return options.layer
    if views and not any(_may_be_wanted(name, kind, options) for name, kind in layers.items()):
        raise _computed("view", views[0])
    if not layers:
        raise NoDataError("it has no layer. Export it again.")
    return max(layers, key=lambda name: _promise(name, layers[name], options))


def _table(
    file: File,
    path: Path,
    options: ReadOptions,
    layer: str | None = None,
    encoding: str | None = None,
) -> Table:
    info = pyogrio.read_info(path, layer=layer)
    read = partial(
        pyogrio.read_dataframe, path, layer, encoding, on_invalid="ignore", datetime_as_string=True
    )
    if isinstance(options, RoadOptions):
        return table_of_frame(_roads(read, info, options), file.name)
    frame = read()
    _check_whole(frame, info)
    if "geometry" in frame and frame.geometry.count():
        # M may hold times. Only Arrow's way keeps it, but that gives the columns other types.
        shapes = partial(pyogrio.read_dataframe, path, layer, columns=[], use_arrow=True)
        if shapes(max_features=SAMPLE_FEATURES, on_invalid="ignore").has_m.any():
            frame.geometry = shapes(on_invalid="ignore").geometry
    return table_of_frame(frame, file.name)


def _roads(
    read: Callable[..., pd.DataFrame], info: dict[str, Any], options: RoadOptions
) -> pd.DataFrame:
    """Read only the area that is wanted, and keep the features' ids as `fid`."""
    crs = usable_crs(CRS.from_user_input(info["crs"])) if info["crs"] else None
    mask = options.area(crs) if options.area and crs else None
    frame = read(mask=mask, fid_as_index=True, force_2d=True) if mask else None
    if frame is None or frame.empty:  # Read all, so that the error can say where the roads are.
        frame = read(fid_as_index=True, force_2d=True)
        _check_whole(frame, info)
    keys = {"fid", info["fid_column"] or "fid"} - set(frame.columns)
    return frame.assign(**dict.fromkeys(sorted(keys), frame.index)).reset_index(drop=True)


def _check_whole(frame: pd.DataFrame, info: dict[str, Any]) -> None:
    if info["driver"] == "FlatGeobuf" and len(frame) < info["features"]:
        raise _damaged(f"it has {len(frame):,} of its {info['features']:,} features")
