"""The model's types as members of a zip: arrays as .npy, tables as Parquet, and never a pickle."""

import io
import zipfile
from dataclasses import asdict, dataclass, fields
from typing import Any, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import shapely
from pyproj import CRS

from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.network import Network
from trajflow_core.model.road_labels import RoadLabels
from trajflow_core.model.roads import Roads
from trajflow_core.model.timing import TimedFixes, Timing
from trajflow_core.model.travel import Travel
from trajflow_core.model.trips import Trips
from trajflow_core.model.walks import Walks, edge_of

Stored = TypeVar("Stored", Trips, Network, FlowMap, Walks, Travel)
_KINDS = Trips, Network, FlowMap, Walks, RoadLabels, TimedFixes, Timing
_TYPES = {kind.__name__: kind for kind in _KINDS}


@dataclass(frozen=True)
class Store:
    """`put` returns a description for the manifest, from which `get` rebuilds the value."""

    archive: zipfile.ZipFile

    def put(self, name: str, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            with self.archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, value, allow_pickle=False)
            return {"array": f"{name}.npy"}
        if isinstance(value, pd.DataFrame):
            self.archive.writestr(f"{name}.parquet", _as_parquet(value))
            return {"table": f"{name}.parquet"}
        if isinstance(value, CRS):
            return {"crs": value.to_wkt()}
        if isinstance(value, Travel):
            return {"travel": asdict(value)}
        if isinstance(value, _KINDS):
            parts = {f.name: getattr(value, f.name) for f in fields(value)}
            stored = {key: self.put(f"{name}/{key}", part) for key, part in parts.items()}
            return {"type": type(value).__name__, "fields": stored}
        return value

    def get(self, description: Any, kind: type[Stored]) -> Stored:
        value = self._load(description)
        if not isinstance(value, kind):
            raise ValueError(f"no {kind.__name__} where one belongs")
        return value

    def put_roads(self, name: str, roads: Roads | None) -> Any:
        """The OpenStreetMap file is left behind: its path means nothing on another machine."""
        if roads is None:
            return None
        layers = {"lines": roads.lines}
        if roads.buildings is not None:
            layers["buildings"] = gpd.GeoDataFrame(geometry=roads.buildings)
        return {
            **{key: self._put_layer(f"{name}/{key}", layer) for key, layer in layers.items()},
            "banned_turns": self.put(f"{name}/banned_turns", roads.banned_turns),
            "true_junctions": roads.true_junctions,
        }

    def get_roads(self, description: Any) -> Roads:
        buildings = description.get("buildings")
        return Roads(
            self._get_layer(description["lines"]),
            buildings=self._get_layer(buildings).geometry if buildings else None,
            banned_turns=self._load(description.get("banned_turns")),
            true_junctions=bool(description.get("true_junctions")),
        )

    def _put_layer(self, name: str, layer: gpd.GeoDataFrame) -> Any:
        table = pd.DataFrame(layer.drop(columns=layer.geometry.name))
        table["geometry"] = shapely.to_wkb(layer.geometry.to_numpy())
        return [self.put(name, table), self.put(name, layer.crs)]

    def _get_layer(self, description: Any) -> gpd.GeoDataFrame:
        table, crs = map(self._load, description)
        return gpd.GeoDataFrame(table, geometry=shapely.from_wkb(table.pop("geometry")), crs=crs)

    def _load(self, description: Any) -> Any:
        match description:
            case {"array": name}:
                with self.archive.open(name) as member:
                    return np.lib.format.read_array(member, allow_pickle=False)
            case {"table": name}:
                return pq.read_table(pa.BufferReader(self.archive.read(name))).to_pandas()
            case {"crs": text}:
                return CRS.from_wkt(text)
            case {"travel": parts}:
                lost = {str(cause): float(metres) for cause, metres in parts["lost"].items()}
                metres = float(parts["recorded"]), float(parts["unrecorded"])
                _require(np.isfinite([*metres, *lost.values()]).all(), "kilometres")
                return Travel(metres[0], lost, metres[1], bool(parts["filtered"]))
            case {"type": name, "fields": parts}:
                value = _TYPES[name](**{key: self._load(part) for key, part in parts.items()})
                _check(value)
                return value
        return description


def _as_parquet(table: pd.DataFrame) -> bytes:
    table = table.rename(columns=str)
    for name in table.columns[table.dtypes == "object"]:
        try:
            pa.array(table[name], from_pandas=True)
        except (pa.ArrowException, OverflowError):  # a column of mixed types is kept as text
            table[name] = table[name].map(str, na_action="ignore")
    buffer = io.BytesIO()
    table.to_parquet(buffer, index=False)
    return buffer.getvalue()


def _check(value: object) -> None:
    """Compiled loops trust their indices, so a file's are checked before any loop sees them."""
    if isinstance(value, Trips):
        _check_points(value.xy, value.crs)
        _check_offsets(value.offsets, len(value.xy), smallest=2)
        _check_rows(value.trip, value.table)
        _check_lengths(len(value.xy), value.time)
        _check_lengths(len(value.offsets) - 1, value.trip, value.off_network)
    if isinstance(value, Trips) and (fixes := value.fixes) is not None:
        _check_points(fixes.xy, value.crs)
        _check_offsets(fixes.offsets, len(fixes.xy))
        _check_lengths(len(fixes.xy), fixes.seconds)
        _check_lengths(len(fixes.offsets) - 1, value.trip)
    if isinstance(value, Network):
        _check_points(value.vertices, value.crs)
        _require(value.edges.shape[1:] == (2,), "edges")
        _check_indices(value.edges, len(value.vertices))
        _check_offsets(value.road_offsets, len(value.edges))
        _check_lengths(len(value.edges), value.forward, value.backward, value.off_network)
    if isinstance(value, Network) and (labels := value.labels) is not None:
        _check_lengths(len(value.edges), labels.row, labels.along)
        _check_indices(labels.row + 1, len(labels.table) + 1)
        _require({"road_id", "name", "highway", "feature", "flipped"} <= set(labels.table), "roads")
        if labels.links is not None:
            _require(labels.links.shape == (len(value.edges), 2), "roads")
            _check_indices(labels.links + 1, len(labels.table) + 1)
    if isinstance(value, FlowMap):
        walks = value.walks
        _check_offsets(walks.offsets, len(walks.first))
        _check_rows(walks.trip, value.table)
        _check_lengths(len(walks.first), walks.first, walks.count, walks.enter, walks.leave)
        _check_lengths(len(walks.offsets) - 1, walks.trip, walks.start_time)
        _check_indices(walks.count, len(value.edges) + 1)
        _check_indices(edge_of(walks.first), len(value.edges))
        _require((walks.first + walks.count <= len(value.edges)).all(), "walks")
    if isinstance(value, FlowMap) and (timing := value.walks.timing) is not None:
        _check_offsets(timing.offsets, len(timing.metres))
        _check_lengths(len(timing.metres), timing.metres, timing.seconds)
        _check_lengths(len(value.walks), timing.row, timing.skipped)
        _check_indices(timing.row, len(timing.offsets) - 1)


def _check_points(xy: np.ndarray, crs: object) -> None:
    _require(xy.shape[1:] == (2,) and np.isfinite(xy).all() and isinstance(crs, CRS), "points")


def _check_offsets(offsets: np.ndarray, total: int, smallest: int = 0) -> None:
    _check_indices(offsets, total + 1)
    spans_all = offsets.ndim == 1 and offsets[0] == 0 and offsets[-1] == total
    _require(spans_all and (np.diff(offsets) >= smallest).all(), "offsets")


def _check_rows(rows: np.ndarray, table: pd.DataFrame) -> None:
    _check_indices(rows, len(table))
    weight = table["weight"].to_numpy(np.float64)
    _require("trip_id" in table and (np.isfinite(weight) & (weight >= 0)).all(), "trips")


def _check_indices(indices: np.ndarray, count: int) -> None:
    _require(indices.dtype.kind == "i", "indices")
    _require(not indices.size or (indices.min() >= 0 and indices.max() < count), "indices")


def _check_lengths(length: int, *arrays: np.ndarray | None) -> None:
    _require(all(array is None or array.shape == (length,) for array in arrays), "lengths")


def _require(condition: object, what: str) -> None:
    if not condition:
        raise ValueError(f"its {what} do not fit together")
