"""Each answer as a file: a table or a picture, by its extension. Matplotlib is imported late."""

from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd
import pandas as pd

from trajflow_core.ask import CountFit, Difference, Link, Speeds, TravelTimes, Turns, vehicle_counts
from trajflow_core.atomic import replacing
from trajflow_core.errors import InputError
from trajflow_core.geometry.compass import bearing_of
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.network import Network
from trajflow_core.plot.bands import Side
from trajflow_core.plot.picture import Look
from trajflow_core.plot.speed_style import Measure, SpeedStyle
from trajflow_core.write.maps import FLOWS_LAYER, PICTURE_FORMATS, write_comparison, write_map
from trajflow_core.write.tables import TABLE_FORMATS, write_table

MOST_MAPS = 6  # That fit side by side on a page.


def write_flows(network: Network, look: Look, path: Path) -> None:
    write_map(network, path, look=look)


def write_vehicles(flow_map: FlowMap, min_trips: int, _: Look, path: Path) -> None:
    write_table(vehicle_counts(flow_map, min_trips=min_trips), path, layer=FLOWS_LAYER)


def write_profile(profile: pd.DataFrame, link: Link, per_day: bool, look: Look, path: Path) -> None:
    if _is_table(path):
        forward, backward = link.headings
        write_table(profile.assign(forward=forward, backward=backward), path)
        return
    from trajflow_core.plot import charts, figures

    figures.save_chart(charts.profile_chart(profile, link, look.theme, per_day=per_day), path, look)


def write_turns(turns: Turns, drive_on: Side, look: Look, path: Path) -> None:
    if _is_table(path):
        write_table(turns.movements, path)
        return
    from trajflow_core.plot import figures, turning

    figures.save_chart(turning.turning_diagram(turns, look.theme, drive_on), path, look)


def write_counts(fit: CountFit, look: Look, path: Path) -> None:
    if _is_table(path):
        write_table(fit.sites, path, layer="counts")
        return
    from trajflow_core.plot import charts, figures

    figures.save_chart(charts.counts_chart(fit, look.theme), path, look)


def write_split(maps: Mapping[str, Network], look: Look, path: Path) -> None:
    if not maps:
        raise InputError("No group has enough trips to show. Loosen the filters.")
    if path.suffix.lower() not in PICTURE_FORMATS:
        tables = [each.to_geodataframe().assign(group=name) for name, each in maps.items()]
        table = pd.concat(tables, ignore_index=True)
        write_table(table[["group", *table.columns.drop("group")]], path, layer=FLOWS_LAYER)
    elif len(maps) <= MOST_MAPS:
        write_comparison(maps, path, look=look)
    else:
        raise InputError(
            f"{path.name}: {len(maps)} maps do not fit side by side. Filter the groups down to "
            f"{MOST_MAPS}, or write a table."
        )


def write_directions(directed: Network, drive_on: Side, look: Look, path: Path) -> None:
    if _is_table(path):
        write_table(_one_way_lines(directed), path, layer=FLOWS_LAYER)
        return
    from trajflow_core.plot.answer_maps import write_bands_png

    with replacing(path) as draft:
        write_bands_png(directed, drive_on, look, draft)


def write_difference(result: Difference, caption: str, look: Look, path: Path) -> None:
    if _is_table(path):
        write_table(result.to_geodataframe(), path, layer="difference")
        return
    from trajflow_core.plot.answer_maps import write_difference_png

    with replacing(path) as draft:
        write_difference_png(result, caption, look, draft)


def write_speeds(result: Speeds, measure: Measure, drive_on: Side, look: Look, path: Path) -> None:
    if _is_table(path):
        write_table(result.to_geodataframe(), path, layer="speeds")
        return
    from trajflow_core.plot.answer_maps import write_speeds_png

    with replacing(path) as draft:
        write_speeds_png(result, SpeedStyle.of(result, measure), drive_on, look, draft)


def write_travel_times(times: TravelTimes, look: Look, path: Path) -> None:
    if _is_table(path):
        write_table(times.hours, path)
        return
    from trajflow_core.plot import charts, figures

    figures.save_chart(charts.travel_time_chart(times, look.theme), path, look)


def write_roads(roads: gpd.GeoDataFrame, _: Look, path: Path) -> None:
    """A CSV gets no lines: those of a long road are more than a spreadsheet's cell holds."""
    plain = path.suffix.lower() == ".csv"
    write_table(
        pd.DataFrame(roads.drop(columns="geometry")) if plain else roads, path, layer="roads"
    )


def write_ends(ends: gpd.GeoDataFrame, _: Look, path: Path) -> None:
    write_table(ends, path, layer="ends")


def _is_table(path: Path) -> bool:
    return path.suffix.lower() in TABLE_FORMATS


def _one_way_lines(directed: Network) -> gpd.GeoDataFrame:
    lines = directed.lines()
    course = lines.xy[lines.offsets[1:] - 1] - lines.xy[lines.offsets[:-1]]
    columns = {"flow": lines.flow, "bearing": bearing_of(course).round() % 360}
    return gpd.GeoDataFrame(columns, geometry=lines.geometry(), crs=directed.crs)
