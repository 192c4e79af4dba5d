"""OpenStreetMap's tags as the one language of roads: which are kept, and what they mean."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from trajflow_core.geometry.arrays import Bools
from trajflow_core.model.roads import RULE_TAGS
from trajflow_core.read.table import quoted
from trajflow_core.read.values import as_text, matches
from trajflow_core.report import Report

TAGS = (
    *("highway", "name", "ref", "oneway", "junction", "bridge", "tunnel", "layer", "maxspeed"),
    *("area", *RULE_TAGS),
)
NOT_ROADS = frozenset(
    # Roads that are not there, or that nobody travels along,
    {"abandoned", "construction", "disused", "planned", "proposed", "razed", "no"}
    | {"elevator", "platform", "bus_stop", "rest_area", "services"}
    # and what other layers of the same sources call their lines.
    | {"river", "stream", "canal", "drain", "ditch", "water", "ferry"}
    | {"rail", "railway", "light_rail", "subway", "tram", "monorail", "narrow_gauge", "funicular"}
    | {"miniature_railway", "rack", "cable_car", "chair_lift", "drag_lift", "gondola"}
)
NOT_A_ROAD = "lines that are not roads, such as streams, railways and planned roads"


def road_lines(tags: pd.DataFrame, lines: np.ndarray, crs: CRS, report: Report) -> gpd.GeoDataFrame:
    """Return the lines that are roads, as `Roads.lines` describes them.

    A `oneway` column that is there but blank means what no such tag does in OpenStreetMap.
    """
    blank = pd.Series(None, tags.index, "string")
    is_road = ~tags.get("highway", blank).isin(NOT_ROADS) & ~tags.get("area", blank).isin(["yes"])
    report.drop(NOT_A_ROAD, int((~is_road).sum()))
    tags, lines = tags[is_road].reset_index(drop=True), lines[is_road.to_numpy()]
    along, against = _one_way(tags, report)
    lines[against] = shapely.reverse(lines[against])
    unused = [name for name in (*RULE_TAGS, "name", "ref") if tags.get(name, blank).isna().all()]
    columns = {name: tags[name] for name in tags.columns if name not in unused}
    columns |= {"oneway": along | against, "flipped": against != tags.get("flipped", False)}
    if "ref" in columns:  # A motorway is known by its number.
        number = columns.pop("ref")
        columns["name"] = columns.get("name", number).fillna(number)
    columns.pop("area", None)
    return gpd.GeoDataFrame(columns, geometry=lines, crs=crs)


def _one_way(tags: pd.DataFrame, report: Report) -> tuple[Bools, Bools]:
    """Return where traffic follows the line, and where it opposes it.

    Reads OpenStreetMap's yes and -1, Geofabrik's F, T and B, and Esri's FT and TF.
    """
    if "oneway" not in tags:
        return np.zeros(len(tags), bool), np.zeros(len(tags), bool)
    text = as_text(tags["oneway"])
    along = matches(text, r"(?i)^(yes|y|true|1|1\.0|ft)$")
    against = matches(text, r"(?i)^(-1|-1\.0|reverse|tf)$")
    two_way = matches(text, r"(?i)^(no|n|false|0|0\.0|b|both|reversible|alternating)$")
    if matches(text, "^B$").any():  # without it, T and F might be true and false
        along, against = along | matches(text, "^F$"), against | matches(text, "^T$")
    given = text.is_valid().to_numpy()
    if (unknown := given & ~(two_way | along | against)).any():
        report.note(
            f"{unknown.sum():,} roads have a oneway value such as "
            f"{quoted(text[int(unknown.argmax())])}, and are taken as two-way."
        )
    for name, implying in (("junction", ["roundabout", "circular"]), ("highway", ["motorway"])):
        if name in tags:
            along = along | (~given & tags[name].isin(implying).to_numpy())
    return along, against
