"""An OSMnx graph, in memory or as GraphML, as a table of its edges."""

from typing import Any
from xml.etree.ElementTree import ParseError

import geopandas as gpd
import pandas as pd
import shapely

from trajflow_core.errors import InputError
from trajflow_core.read.crs import parse_crs
from trajflow_core.read.files import File
from trajflow_core.read.table import Table, table_of_frame


def is_graph(source: object) -> bool:
    return all(hasattr(source, name) for name in ("graph", "nodes", "edges"))


def is_graphml(file: File) -> bool:
    return b"<graphml" in file.head()


def read_graphml(file: File) -> Table:
    import networkx as nx

    if b"<!DOCTYPE" in file.head():  # It may define entities, and must come before the root.
        raise InputError("it has a DOCTYPE, which is not read. Save the graph again with OSMnx.")
    try:
        graph = nx.read_graphml(file.path, force_multigraph=True)
    except (ParseError, nx.NetworkXError, ValueError, KeyError) as error:
        raise InputError(f"it is cut off or damaged ({error}). Save the graph again.") from None
    return table_of_graph(graph, file.name)


def table_of_graph(graph: Any, name: str = "the roads") -> Table:
    """An edge with no geometry of its own runs straight between its nodes."""
    rows = []
    try:
        for u, v, data in graph.edges(data=True):
            shape = data.get("geometry")
            if shape is None:
                ends = (graph.nodes[u], graph.nodes[v])
                shape = shapely.LineString([(float(end["x"]), float(end["y"])) for end in ends])
            elif isinstance(shape, str):
                shape = shapely.from_wkt(shape)
            rows.append({**data, "geometry": shape})
    except (KeyError, ValueError, shapely.errors.ShapelyError):
        raise InputError(
            "the graph does not say where its edges are. Give its nodes x and y, as OSMnx does."
        ) from None
    crs = parse_crs(graph.graph["crs"]) if graph.graph.get("crs") else None
    frame = pd.DataFrame(rows or {"geometry": []})
    return table_of_frame(gpd.GeoDataFrame(frame, geometry="geometry", crs=crs), name)
