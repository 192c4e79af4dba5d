"""Tables, with or without geometry, in the formats of GIS programs and spreadsheets.

GDAL does not report a write that fails as it closes a file. So it writes to memory where it can,
and what it must write to disk itself is read back.
"""

import csv
import io
import textwrap
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from trajflow_core.atomic import PathLike, check_extension, replacing
from trajflow_core.read.crs import WGS84

DEGREE_DIGITS = 9  # A tenth of a millimetre, so that the shortest line keeps two distinct ends.
GDAL_MESSAGE_LETTERS = 100  # Some of its messages quote a page of SQL.
FORMULA_STARTS = ("=", "+", "-", "@")
# A shapefile's field names have at most ten letters.
SHORT_NAMES = {
    "flow_forward": "flow_fwd",
    "flow_backward": "flow_bwd",
    "off_network": "off_net",
    "reference_kind": "ref_kind",
}


def write_table(table: pd.DataFrame, path: PathLike, *, layer: str = "table") -> None:
    """Write a GeoDataFrame in any vector format, or a plain table as .csv or .parquet."""
    known = TABLE_FORMATS if isinstance(table, gpd.GeoDataFrame) else (".csv", ".parquet")
    writer = _WRITERS[check_extension(path, known)]
    with replacing(path) as draft:
        writer(table, draft, layer)


def write_geopackage(layers: Mapping[str, pd.DataFrame], draft: Path) -> None:
    # Version 1.2 opens without a warning in the GDAL of older QGIS releases.
    options = {"driver": "GPKG", "dataset_options": {"VERSION": "1.2"}}
    with _gdal_on_disk():
        for layer, table in layers.items():
            pyogrio.write_dataframe(table, draft, layer=layer, **options)
            # SQLite keeps or undoes each step whole. The spatial index is a late step of its own.
            found = pyogrio.read_info(draft, layer=layer)
            indexed = found["capabilities"]["fast_spatial_filter"] or not found["geometry_type"]
            if found["features"] != len(table) or not indexed:
                raise DataLayerError(f"the layer {layer} is incomplete")


def as_text(value: object) -> object:
    """Return a cell that a spreadsheet shows and does not run: a formula gains an apostrophe."""
    if isinstance(value, str) and value.lstrip().startswith(FORMULA_STARTS):
        return "'" + value
    return value


@contextmanager
def _gdal_on_disk() -> Iterator[None]:
    try:
        yield
    except (DataLayerError, DataSourceError) as error:
        detail = textwrap.shorten(str(error), GDAL_MESSAGE_LETTERS, placeholder="…")
        raise OSError(f"{detail}; the disk may be full") from error


def _gdal_in_memory(table: pd.DataFrame, draft: Path, layer: str, **options: object) -> None:
    content = io.BytesIO()
    try:
        pyogrio.write_dataframe(table, content, layer=layer, **options)
    except (DataLayerError, DataSourceError) as error:
        raise OSError(str(error)) from error
    draft.write_bytes(content.getbuffer())


def _geopackage(table: pd.DataFrame, draft: Path, layer: str) -> None:
    write_geopackage({layer: table}, draft)


def _geojson(table: gpd.GeoDataFrame, draft: Path, layer: str) -> None:
    options = {"RFC7946": "YES", "COORDINATE_PRECISION": DEGREE_DIGITS}
    _gdal_in_memory(table.to_crs(WGS84), draft, layer, driver="GeoJSON", layer_options=options)


def _parquet(table: pd.DataFrame, draft: Path, layer: str) -> None:
    table.to_parquet(draft, index=False)


def _flatgeobuf(table: pd.DataFrame, draft: Path, layer: str) -> None:
    _gdal_in_memory(table, draft, layer, driver="FlatGeobuf")


def _zipped_shapefile(table: gpd.GeoDataFrame, draft: Path, layer: str) -> None:
    folder = draft.with_name("parts")
    folder.mkdir()
    shapes = folder / f"{layer}.shp"
    with _gdal_on_disk():
        pyogrio.write_dataframe(table.rename(columns=SHORT_NAMES), shapes, encoding="UTF-8")
        _check_shapefile(table, shapes)
    with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        for part in sorted(folder.iterdir()):
            archive.write(part, part.name)


def _check_shapefile(table: gpd.GeoDataFrame, shapes: Path) -> None:
    """GDAL reads a cut-off shapefile as one with fewer rows, shapes or side files."""
    found = pyogrio.read_dataframe(shapes)
    if (
        found.shape[0] != table.shape[0]
        or found.shape[1] < table.shape[1]
        or found.count_coordinates().sum() < table.count_coordinates().sum()
        or (found.crs is None and shapes.with_suffix(".prj").exists())
        or not all(part.stat().st_size for part in shapes.parent.iterdir())
    ):
        raise DataLayerError("the shapefile is incomplete")


def _csv(table: pd.DataFrame, draft: Path, layer: str) -> None:
    plain = _without_shapes(table) if isinstance(table, gpd.GeoDataFrame) else table.copy()
    for name in plain.select_dtypes(exclude=["number", "bool", "datetime", "datetimetz"]):
        plain[name] = plain[name].astype(object).map(as_text)
    # Quotes keep text in one cell where the spreadsheet expects semicolons.
    text = plain.rename(columns=as_text).to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC)
    # Without a byte-order mark, Excel reads UTF-8 as a code page.
    draft.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _without_shapes(table: gpd.GeoDataFrame) -> pd.DataFrame:
    """A CSV cannot name its CRS, so it gets WGS 84: two columns for points, else WKT."""
    shapes = table.geometry.to_crs(WGS84)
    plain = pd.DataFrame(table.drop(columns=table.geometry.name))
    if len(shapes) and (shapes.geom_type == "Point").all():
        x, y = shapes.x.round(DEGREE_DIGITS), shapes.y.round(DEGREE_DIGITS)
        return plain.assign(longitude=x, latitude=y)
    return plain.assign(WKT=shapes.to_wkt(rounding_precision=DEGREE_DIGITS))


_WRITERS: dict[str, Callable[[pd.DataFrame, Path, str], None]] = {
    ".gpkg": _geopackage,
    ".geojson": _geojson,
    ".parquet": _parquet,
    ".geoparquet": _parquet,
    ".fgb": _flatgeobuf,
    ".zip": _zipped_shapefile,
    ".csv": _csv,
}
TABLE_FORMATS = tuple(_WRITERS)
