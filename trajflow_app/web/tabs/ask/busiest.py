"""Busiest roads: a list by name that sorts, and flies to a row."""

from functools import partial
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

from trajflow_app.web.draw.lines import draw_plain
from trajflow_app.web.draw.strokes import Strokes
from trajflow_app.web.draw.viewport import Viewport
from trajflow_app.web.map.plots import SingleMap
from trajflow_app.web.tabs.ask import markup
from trajflow_app.web.tabs.ask.answer import Answer, Download, ShownTraffic, frame_of
from trajflow_app.web.tabs.ask.choices import ROAD_COLUMNS, QuestionChoices
from trajflow_app.web.tabs.ask.drawing import Drawn
from trajflow_app.web.tabs.ask.hours import hour_picker
from trajflow_app.web.tabs.ask.question import Form, Question
from trajflow_core import ask
from trajflow_core.ask import wording
from trajflow_core.formatting import format_flow
from trajflow_core.write import answers

TITLE = "Busiest roads"
MOST_LISTED = 100  # Sorting more by speed would bring up streets of a trip or two.
KEY = (
    "Trips use any part of the road, either way. Peak flow counts each passage of its busiest "
    "line. "
    "Speed is the trips' median, waits included; ≈ where fixes are too sparse to show a queue."
    " Tunnels have no fixes, and can look too fast."
)


def controls(form: Form) -> list[Any]:
    return [hour_picker(form)]


def answer(traffic: ShownTraffic, choices: QuestionChoices) -> Answer:
    roads = traffic.memo.get(
        "roads",
        (traffic.whole, traffic.selection),
        lambda: ask.busiest_roads(traffic.filtered, min_trips=traffic.min_trips),
    )
    summary, listed = wording.busiest_road(roads), roads.head(MOST_LISTED)
    if roads.empty:
        return Answer(summary, SingleMap(TITLE), notice=summary)
    chosen = _strokes(roads[roads["name"] == choices.street], traffic)
    title = f"The {len(listed)} busiest roads" if len(listed) < len(roads) else "Named roads"
    write = partial(answers.write_roads, roads)
    guessed = " These trips are not matched, so each line is named after the nearest street."
    return Answer(
        "Press a road to go to it, or a heading to sort by it."
        + guessed * (traffic.dataset.project.matched_roads is None),
        SingleMap(TITLE, choices.street if chosen else "Press a road in the list to go to it"),
        pins=(_draw_road, chosen) if chosen else None,
        frame=frame_of(chosen.xy) if chosen else None,
        subject=choices.street,
        beside=markup.heading(traffic.titled(title), summary)
        + _table(listed, choices)
        + markup.remark(KEY),
        downloads=(Download("List", "roads.csv", write), Download("Map", "roads", write)),
    )


def _table(roads: pd.DataFrame, choices: QuestionChoices) -> str:
    column = choices.sort.removeprefix("-")
    key = (lambda names: names.str.normalize("NFKD").str.casefold()) if column == "name" else None
    roads = roads.sort_values(column, ascending=column == choices.sort, kind="stable", key=key)
    rows = [
        (
            name,
            format_flow(trips),
            format_flow(peak),
            "–" if pd.isna(kmh) else f"{'≈' * sparse}{kmh:.0f}",
        )
        for name, trips, peak, kmh, sparse in roads[[*ROAD_COLUMNS, "sparse"]].itertuples(
            index=False
        )
    ]
    return markup.sortable_list(ROAD_COLUMNS, choices.sort, rows, choices.street)


def _strokes(roads: gpd.GeoDataFrame, traffic: ShownTraffic) -> Strokes | None:
    if roads.empty:
        return None
    _, xy, (offsets, _) = shapely.to_ragged_array(roads.geometry.to_numpy())
    return Strokes(traffic.projection.to_map(xy), offsets.astype("int64"), 0.0 * offsets[1:])


def _draw_road(road: Strokes, view: Viewport) -> Drawn:
    return {"street": draw_plain(road, view.padded())}


QUESTION = Question(
    "busiest", TITLE, controls, answer, presses=("sort", "street"), resets=("street",)
)
