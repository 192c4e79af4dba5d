"""A raster as a tiled GeoTIFF. Tiles with no traffic are left out, so a whole city stays small."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tifffile
from pyproj import CRS

from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Floats, Ints
from trajflow_core.measure.raster import Raster

TILE = 256
MAX_TILES = 4_000_000  # The tile index alone is then 32 MB: a square of 1,000 km at 2 m.

# Tags and keys of the GeoTIFF standard, and GDAL's tag for the value that means "no data".
PIXEL_SCALE, TIE_POINT, KEY_DIRECTORY, ASCII_PARAMETERS, NO_DATA = 33550, 33922, 34735, 34737, 42113
MODEL_TYPE, RASTER_TYPE, PROJECTED_CRS, PROJECTED_CITATION = 1024, 1025, 3072, 3073
PROJECTED, PIXEL_IS_AREA, USER_DEFINED = 1, 1, 32767


def write_geotiff(raster: Raster, draft: Path) -> None:
    if not len(raster):
        raise InputError(f"{draft.name}: no cell has any flow. Loosen the filters.")
    west, north, size = int(raster.column.min()), int(raster.row.max()), raster.cell_size
    x, y = raster.column - west, north - raster.row
    across, down = int(x.max()) // TILE + 1, int(y.max()) // TILE + 1
    if across * down > MAX_TILES:
        raise InputError(
            f"{draft.name}: the trips span too many {size:g} m cells for one image. "
            "Use a larger cell size, or a vector format."
        )
    with draft.open("wb") as file:  # tifffile ignores an error in closing a file that it opened.
        tifffile.imwrite(
            file,
            _tiles(x, y, raster.flow, across, down),
            shape=(int(y.max()) + 1, int(x.max()) + 1),
            dtype=np.float32,
            tile=(TILE, TILE),
            compression="zlib",
            photometric="minisblack",
            metadata=None,
            software="trajflow",
            extratags=[
                (PIXEL_SCALE, "d", 3, (size, size, 0.0), True),
                (TIE_POINT, "d", 6, (0.0, 0.0, 0.0, west * size, (north + 1) * size, 0.0), True),
                (NO_DATA, "s", 0, "0", True),
                *_crs_tags(raster.crs),
            ],
        )


def _tiles(x: Ints, y: Ints, flow: Floats, across: int, down: int) -> Iterator[Floats | None]:
    tile = y // TILE * across + x // TILE
    order = np.argsort(tile)
    numbers, starts = np.unique(tile[order], return_index=True)
    members = dict(zip(numbers.tolist(), np.split(order, starts[1:]), strict=True))
    members.setdefault(0, order[:0])  # tifffile needs a first tile to learn their shape.
    for number in range(across * down):
        if (cells := members.get(number)) is None:
            yield None
            continue
        pixels = np.zeros((TILE, TILE), np.float32)
        pixels[y[cells] % TILE, x[cells] % TILE] = flow[cells]
        yield pixels


def _crs_tags(crs: CRS) -> list[tuple[int, str, int, object, bool]]:
    """Name the CRS by its EPSG code or, lacking one, in the WKT that GDAL and ArcGIS read."""
    code, tags = crs.to_epsg(), []
    if code is not None and code < USER_DEFINED:
        model, last = PROJECTED, (PROJECTED_CRS, 0, 1, code)
    else:
        text = f"ESRI PE String = {crs.to_wkt('WKT1_ESRI')}|".encode("ascii", "replace")
        model, last = USER_DEFINED, (PROJECTED_CITATION, ASCII_PARAMETERS, len(text), 0)
        tags.append((ASCII_PARAMETERS, "s", 0, text, True))
    keys = (1, 1, 0, 3, MODEL_TYPE, 0, 1, model, RASTER_TYPE, 0, 1, PIXEL_IS_AREA, *last)
    return [(KEY_DIRECTORY, "H", len(keys), keys, True), *tags]
