"""GeoPackage, FlatGeobuf and shapefiles, through GDAL.

GDAL has formats that point at other files and at URLs. It is therefore given only files whose
first bytes are those of these three formats, under a plain name with the matching extension.
"""

import re
import shutil
import sqlite3
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj.exceptions import ProjError

from trajflow_core.errors import InputError
from trajflow_core.read.files import File
from trajflow_core.read.options import ReadOptions, RoadOptions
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
_ROAD_LAYER = re.compile(r"(?i)road|street|edge|link|network|way")


def read_geopackage(file: File, options: ReadOptions, report: Report) -> list[Table]:
    with _for_gdal(file, ".gpkg") as path:
        _check_self_contained(path)
        layers = {str(name): str(kind) for name, kind in pyogrio.list_layers(path)}
        layer = _choose_layer(layers, options)
        if len(layers) > 1 and not options.layer:
            others = ", ".join(quoted(name) for name in layers if name != layer)
            report.note(f"{file.name}: read the layer {quoted(layer)}, and not {others}.")
        return [_table(file, path, layer)]


def read_flatgeobuf(file: File, options: ReadOptions, report: Report) -> list[Table]:
    if b"\0" not in file.head(12):  # GDAL would search the header as text for other formats' marks
        raise _damaged("its header is too long")
    with _for_gdal(file, ".fgb") as path:
        return [_table(file, path)]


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
        return [_table(file, path, encoding=options.encoding)]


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


def _check_self_contained(path: Path) -> None:
    """SQLite's virtual tables can stand for other files, and a view is a program."""
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro&immutable=1", uri=True)) as database:
        schema = database.execute(
            "SELECT type, name, sql FROM sqlite_master WHERE type IN ('table', 'view')"
            " AND (rootpage = 0 OR rootpage IS NULL OR sql NOT LIKE 'CREATE TABLE%')"
        ).fetchall()
        for kind, name, sql in schema:
            if not _HARMLESS[kind].fullmatch(str(sql)):
                raise InputError(
                    f"its {kind} {quoted(name)} is computed or kept elsewhere, which is not "
                    "read. Export the layer to a GeoPackage of its own."
                )


def _choose_layer(layers: dict[str, str], options: ReadOptions) -> str:
    if options.layer and options.layer not in layers:
        listed = ", ".join(map(quoted, layers))
        raise InputError(f"it has no layer {quoted(options.layer)}. Choose one of {listed}.")
    if not layers:
        raise NoDataError("it has no layer. Export it again.")
    wanted, unwanted = _TRIP_LAYER, _ROAD_LAYER
    if isinstance(options, RoadOptions):
        wanted, unwanted = unwanted, wanted

    def promise(name: str) -> tuple[bool, ...]:
        usable = bool(re.search("Line|Point|Unknown", layers[name]))
        return usable, bool(wanted.search(name)), not unwanted.search(name), "Line" in layers[name]

    return options.layer or max(layers, key=promise)


def _table(file: File, path: Path, layer: str | None = None, encoding: str | None = None) -> Table:
    promised = pyogrio.read_info(path, layer=layer)["features"]
    frame = pyogrio.read_dataframe(
        path,
        layer=layer,
        encoding=encoding,
        on_invalid="ignore",
        datetime_as_string=True,
    )
    if path.suffix == ".fgb" and len(frame) < promised:
        raise _damaged(f"it has {len(frame):,} of its {promised:,} features")
    if "geometry" in frame and frame.geometry.count():
        # M may hold times. Only Arrow's way keeps it, but that gives the columns other types.
        shapes = partial(pyogrio.read_dataframe, path, layer, columns=[], use_arrow=True)
        if shapes(max_features=SAMPLE_FEATURES, on_invalid="ignore").has_m.any():
            frame.geometry = shapes(on_invalid="ignore").geometry
    return table_of_frame(frame, file.name)
