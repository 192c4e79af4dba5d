"""The columns of a road layer as OpenStreetMap's tags, whoever named them.

Known are OSMnx's edges, Geofabrik's shapefiles, Overture's segments and GDAL's OSM lines.
"""

import ast
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from trajflow_core.errors import InputError
from trajflow_core.messages import Option
from trajflow_core.model.roads import ROAD_CLASSES
from trajflow_core.read import names
from trajflow_core.read.roads.tags import TAGS
from trajflow_core.read.table import quoted
from trajflow_core.read.values import as_labels, as_text, without_mask
from trajflow_core.report import Report

OSM_IDS = ("osmid", "osmwayid", "wayid")
IDS = ("roadid", *OSM_IDS, "linkid", "segmentid", "edgeid", "id", "objectid")
NAMES = ("name", "streetname", "roadname", "street")
# In a layer of all kinds of lines, these say what a line with no `highway` is instead.
OTHER_KINDS = ("waterway", "railway", "aerialway", "barrier", "man_made", "power", "other_tags")
_HSTORE = re.compile(r'"((?:[^"\\]|\\.)*)"=>"((?:[^"\\]|\\.)*)"')
_GDAL_LIST = re.compile(r"\(\d+:(.*)\)")
_LONGEST_CELL = 20_000  # Characters. Longer text is not parsed as a list.
# Overture's modes of travel, by the tag that limits each in OpenStreetMap.
_MODES = {name: name for name in ("vehicle", "motor_vehicle", "bus", "bicycle", "foot")}
_MODES["car"] = "motorcar"


def tags_of(frame: pd.DataFrame, id_column: str | None, report: Report) -> pd.DataFrame:
    """Return text for each tag that the layer gives, `road_id`, and OSMnx's `flipped`."""
    frame = frame.reset_index(drop=True)
    found = {name: frame[column] for name in TAGS if (column := _column(frame, name))}
    for column in names.named(frame.columns, NAMES)[:1]:
        found["name"] = frame[column]
    tags = pd.DataFrame({name: _one_value(name, v) for name, v in found.items()}, frame.index)
    if "other_tags" in frame:
        tags = _filled(tags, [_from_hstore(text) for text in frame["other_tags"]], "oneway")
    if _is_overture(frame):
        tags = _filled(tags, [_from_overture(row) for row in frame.to_dict("records")])
    elif column := _column(frame, "fclass"):
        tags = _from_geofabrik(tags, frame[column])
    _mark_other_kinds(tags, frame)
    if "osmid" in frame and "reversed" in frame:
        tags["flipped"] = _one_value("reversed", frame["reversed"]).str.lower().isin(["true", "1"])
    if column := _id_column(frame, id_column, report):
        ids = _one_value("id", frame[column]).str.removeprefix("way/")
        tags["road_id"] = without_mask(as_labels(ids))
    return tags


def has_true_junctions(frame: pd.DataFrame) -> bool:
    """True for the sources whose lines share a vertex wherever they meet, and nowhere else."""
    return bool(names.named(frame.columns, (*OSM_IDS, "othertags", "connectors")))


def _column(frame: pd.DataFrame, tag: str) -> str | None:
    return next(iter(names.named(frame.columns, [names.plain(tag)])), None)


def _id_column(frame: pd.DataFrame, given: str | None, report: Report) -> str | None:
    if given is None:
        if found := names.named(frame.columns, IDS):
            report.note(f"The roads' ids are those of the column {quoted(found[0])}.")
        return next(iter(found), None)
    if given and not (found := [c for c in frame.columns if c.lower() == given.lower()]):
        listed = ", ".join(map(quoted, frame.columns[:30]))
        raise InputError(
            f"it has no column {quoted(given)}. Give ", Option("road_id"), f" one of {listed}."
        )
    return found[0] if given else None


def _parsed(cell: Any) -> Any:
    """Return a list or a mapping as such, also where a file kept it as text."""
    if isinstance(cell, np.ndarray | tuple | set):
        return list(cell)
    if isinstance(cell, str) and len(cell) < _LONGEST_CELL:
        if listed := _GDAL_LIST.fullmatch(cell):
            return listed[1].split(",")
        for parse in (json.loads, ast.literal_eval) if cell.startswith(("[", "{")) else ():
            with suppress(ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
                return parse(cell)
    return cell


def _one_value(tag: str, column: pd.Series) -> pd.Series:
    """OSMnx merges ways into one edge, and lists the values in which they differ."""

    def choose(cell: Any) -> Any:
        if not isinstance(values := _parsed(cell), list):
            return cell
        texts = sorted({str(value) for value in values if value is not None and value == value})
        if tag == "id":  # In rising order, so that both directions of a road have one id.
            texts.sort(key=len)
        if tag == "highway":  # A vehicle can use the edge if it can use its best part.
            rank = {name: place for place, name in enumerate(ROAD_CLASSES)}
            texts.sort(key=lambda name: rank.get(name, len(rank)))
        return (";".join(texts) if tag in ("id", "name", "ref") else texts[0]) if texts else None

    if column.dtype.kind == "O":
        column = pd.Series([choose(cell) for cell in column], dtype=object)
    text = as_text(column).to_pandas().astype("string")
    return text if tag in ("id", "name", "ref", "oneway") else text.str.lower()


def _filled(tags: pd.DataFrame, rows: list[dict[str, str]], *always: str) -> pd.DataFrame:
    more = pd.DataFrame(rows, tags.index, dtype="string")
    return tags.combine_first(more.reindex(columns=list({*more, *always})).astype("string"))


def _from_hstore(text: Any) -> dict[str, str]:
    pairs = _HSTORE.findall(text) if isinstance(text, str) else ()
    return {key: re.sub(r"\\(.)", r"\1", value) for key, value in pairs if key in TAGS}


def _from_geofabrik(tags: pd.DataFrame, fclass: pd.Series) -> pd.DataFrame:
    classes = _one_value("highway", fclass).str.replace(r"_grade\d$", "", regex=True)
    if "oneway" in tags:
        tags = tags.assign(oneway=tags["oneway"].replace({"F": "yes", "T": "-1"}))
    return tags if "highway" in tags else tags.assign(highway=classes)


def _mark_other_kinds(tags: pd.DataFrame, frame: pd.DataFrame) -> None:
    """In OpenStreetMap's lines, whatever has no `highway` is no road."""
    kinds = [name for name in OTHER_KINDS if name in frame]
    if not kinds:
        return
    classes = tags["highway"] if "highway" in tags else pd.Series(None, tags.index, "string")
    other = np.any([as_text(frame[name]).is_valid().to_numpy() for name in kinds], axis=0)
    whole_map = "other_tags" in frame and "highway" in frame
    tags["highway"] = classes.mask(classes.isna() & (other | whole_map), "no")


def _is_overture(frame: pd.DataFrame) -> bool:
    """Many layers have a `class`, so it counts only beside Overture's columns or with its words."""
    if "class" not in frame or "highway" in frame:
        return False
    known = frame["class"].map(str).isin(ROAD_CLASSES)
    return bool({"subtype", "connectors"} & set(frame.columns)) or bool(known.mean() > 0.5)


def _from_overture(row: dict[str, Any]) -> dict[str, str]:
    row = {name: _parsed(cell) for name, cell in row.items()}
    if isinstance(row.get("subtype"), str) and row["subtype"] != "road":
        return {"highway": "no"}
    tags = {"oneway": "no"}
    if isinstance(row["class"], str):
        tags["highway"] = row["class"] + "_link" * (row.get("subclass") == "link")
    name = row["names"].get("primary") if isinstance(row.get("names"), Mapping) else None
    if isinstance(name := name or row.get("names.primary"), str):
        tags["name"] = name
    flags = {flag for rule in _whole_rules(row, "road_flags") for flag in _items(rule, "values")}
    tags |= {kind: "yes" for kind in ("bridge", "tunnel") if f"is_{kind}" in flags}
    if flags & {"is_under_construction", "is_abandoned"}:
        tags["highway"] = "construction"
    for rule in _whole_rules(row, "access_restrictions"):
        tags |= _from_access_rule(rule)
    return tags


def _whole_rules(row: dict[str, Any], name: str) -> list[Mapping[str, Any]]:
    """Return the rules that hold for a whole segment, and not just between two places on it."""
    rules = [rule for rule in _items(row, name) if isinstance(rule, Mapping)]
    return [rule for rule in rules if not _items(rule, "between")]


def _items(holder: Mapping[str, Any], name: str) -> list[Any]:
    return value if isinstance(value := _parsed(holder.get(name)), list) else []


def _from_access_rule(rule: Mapping[str, Any]) -> dict[str, str]:
    when = rule["when"] if isinstance(rule.get("when"), Mapping) else {}
    if when.get("during") or _items(when, "vehicle"):  # At some hours, or above some size.
        return {}
    denied, listed = rule.get("access_type") == "denied", _items(when, "mode")
    modes = [_MODES[mode] for mode in listed if mode in _MODES] if listed else ["access"]
    if heading := when.get("heading"):
        if not denied:
            return {f"oneway:{mode}": "no" for mode in modes if mode in ("bus", "bicycle")}
        general = {"access", "vehicle", "motor_vehicle", "motorcar"}.intersection(modes)
        return {"oneway": "yes" if heading == "backward" else "-1"} if general else {}
    local = _items(when, "using") or _items(when, "recognized")
    return dict.fromkeys(modes, "no" if denied else "destination" if local else "yes")
