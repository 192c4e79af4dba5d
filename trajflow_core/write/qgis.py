"""The styles that QGIS finds in a GeoPackage's `layer_styles` table and applies on opening."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pandas as pd

from trajflow_core.formatting import format_flow
from trajflow_core.geometry.arrays import Floats
from trajflow_core.style import COLOURS, FlowScale, error_palette

MILLIMETRES_PER_PIXEL = 25.4 / 96
EXACT_MARKER, ERROR_MARKER = 0.8, 2.2  # Millimetres: exact transects stay quiet.


def styles_table(styles: Mapping[str, str]) -> pd.DataFrame:
    """Return the table that makes each QML text the default style of its layer."""
    return pd.DataFrame(
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": layer,
            "f_geometry_column": "geom",
            "styleName": layer,
            "styleQML": qml,
            "styleSLD": "",
            "useAsDefault": True,
            "description": "Written by trajflow",
            "owner": "",
            "ui": "",
            "update_time": pd.Timestamp.now("UTC").floor("s"),
        }
        for layer, qml in styles.items()
    )


def flow_style(flow: Floats, *, cells: bool, log: bool) -> str:
    """Return QML that colours lines or cells by flow, with the busiest on top."""
    scale = FlowScale.spanning(flow, log=log)
    classes = []
    for lower, upper in _classes(scale):
        middle = scale.flow(scale.position([lower, upper]).mean(keepdims=True))
        colour, width = scale.colours(middle)[0], scale.widths(middle)[0] * MILLIMETRES_PER_PIXEL
        # The hairline keeps cells visible when they are smaller than a pixel.
        fill = {"color": colour, "outline_color": colour, "outline_width": "0"}
        line = {"line_color": colour, "line_width": f"{width:.2f}", "capstyle": "round"}
        classes.append((lower, upper, fill if cells else line | {"joinstyle": "round"}))
    return _graduated("flow", "fill" if cells else "line", classes)


def error_style(error: Floats) -> str:
    """Return QML that marks transects by their error."""
    scale, palette = FlowScale.spanning(error), error_palette()
    quiet = {"color": COLOURS["light"].muted, "size": str(EXACT_MARKER), "outline_style": "no"}
    classes = [(0.0, 0.0, quiet)]
    for lower, upper in _classes(scale):
        colour = palette[scale.palette_index([upper])[0]]
        marker = {"color": colour, "size": str(ERROR_MARKER), "outline_color": "#ffffff"}
        classes.append((lower, upper, marker))
    return _graduated("error", "marker", classes)


def _classes(scale: FlowScale) -> list[tuple[float, float]]:
    """Return round ranges that hold every value, each with its upper end but not its lower."""
    uppers = np.unique([*scale.ticks(), scale.high]).tolist()
    return list(zip([0.0, *uppers], uppers, strict=False))


def _graduated(column: str, kind: str, classes: list[tuple[float, float, dict[str, str]]]) -> str:
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    renderer = SubElement(
        root, "renderer-v2", type="graduatedSymbol", attr=column, enableorderby="1"
    )
    ranges, symbols = SubElement(renderer, "ranges"), SubElement(renderer, "symbols")
    for number, (lower, upper, look) in enumerate(classes):
        label = f"up to {format_flow(upper)}" if upper else "exact"
        ends = {"lower": repr(lower), "upper": repr(upper)}
        SubElement(ranges, "range", ends, symbol=str(number), label=label, render="true")
        symbol = SubElement(symbols, "symbol", type=kind, name=str(number), alpha="1")
        layer = SubElement(symbol, "layer", {"class": f"Simple{kind.title()}"}, enabled="1")
        options = SubElement(layer, "Option", type="Map")
        for name, value in look.items():
            SubElement(options, "Option", type="QString", name=name, value=value)
    SubElement(SubElement(renderer, "orderby"), "orderByClause", asc="1").text = column
    return tostring(root, encoding="unicode")
