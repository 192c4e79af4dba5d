"""Who: filter or split by a column, and distinct vehicles."""

from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import panel_material_ui as pmui

from trajflow_app.web.map import captions
from trajflow_app.web.map.plots import SingleMap
from trajflow_app.web.state.filters import SEPARATOR
from trajflow_app.web.tabs.ask import drawing, markup
from trajflow_app.web.tabs.ask.answer import Answer, Download, ShownTraffic, flow_downloads
from trajflow_app.web.tabs.ask.choices import QuestionChoices
from trajflow_app.web.tabs.ask.drawing import ValuedLines
from trajflow_app.web.tabs.ask.question import (
    FIELD,
    NO_GROUPS,
    Form,
    Question,
    group_column,
    unavailable,
)
from trajflow_core import ask
from trajflow_core.ask import wording
from trajflow_core.ask.travellers import count_travellers, totals
from trajflow_core.formatting import format_flow
from trajflow_core.model.network import cut_where_changing
from trajflow_core.model.trips import traveller_noun
from trajflow_core.style import FlowScale
from trajflow_core.write import answers

SPLIT_SIZE = (7.5, 2.0)  # Inches: the strip under the maps, less the table.


def controls(form: Form) -> list[Any]:
    show = form.segments(form.choices.param.show)
    if not form.summary.groups:
        return [show, unavailable(NO_GROUPS)]
    return [
        show,
        form.only_if("show", "flows", *_group_filter(form)),
        form.only_if("show", "split", group_column(form)),
    ]


def _group_filter(form: Form) -> list[Any]:
    groups, filters = form.summary.groups, form.filters
    if filters.column not in groups:
        filters.param.update(column=next(iter(groups)), values="")
    columns = pmui.Select(label="Column", options=list(groups), value=filters.column, **FIELD)
    columns.param.watch(lambda event: filters.param.update(column=event.new, values=""), "value")
    place = {name: FIELD[name] for name in ("sizing_mode", "margin")}
    values = pmui.MultiChoice(label="Only these", visual_size="small", **place)

    def offered(text: str) -> list[str]:
        return [value for value in text.split(SEPARATOR) if value in groups[filters.column]]

    form.follow(filters, ["column"], lambda: setattr(values, "options", groups[filters.column]))
    return [columns, form.bind(values, filters.param["values"], offered, SEPARATOR.join)]


def answer(traffic: ShownTraffic, choices: QuestionChoices) -> Answer:
    if choices.show == "vehicles":
        return _vehicles(traffic)
    if choices.show == "split":
        return _split(traffic, choices.group_column)
    passing = wording.totals_in_words(totals(traffic.filtered, min_trips=traffic.min_trips))
    return Answer(f"{passing} on the maps.", downloads=flow_downloads(traffic))


def _vehicles(traffic: ShownTraffic) -> Answer:
    flow_map, fewest = traffic.filtered, traffic.min_trips
    noun = traveller_noun(flow_map.table)
    distinct, shown = count_travellers(flow_map), traffic.shown(flow_map)
    cut = cut_where_changing(shown, [distinct]).lines()
    lines = ValuedLines.of(cut, traffic.projection, distinct.astype(float))
    scale = FlowScale.spanning(lines.strokes.value, np.ones(1), log=traffic.log)

    def beside_flow(edge: int) -> dict[str, str]:
        return {f"Distinct {noun}": f"{distinct[edge]:,}", "Flow": format_flow(shown.flow[edge])}

    write = partial(answers.write_vehicles, flow_map, fewest)
    legend = captions.flow_key(scale, traffic.theme, "distinct", noun.capitalize())
    unknown = "" if noun == "vehicles" else "No column names a vehicle, so trips are counted. "
    return Answer(
        unknown + "Point at a road to see its passages too.",
        SingleMap(f"Distinct {noun}", "Each counts once, however often it passes", legend, False),
        tip=lines.tip(shown, "On this line", beside_flow),
        drawing=(drawing.draw_values, lines, None, scale, traffic.lettering),
        downloads=(Download("Map", "vehicles", write),),
    )


def _split(traffic: ShownTraffic, column: str) -> Answer:
    from trajflow_core.plot import charts  # The tab opens without Matplotlib.

    if not column:
        return Answer("Choose a column to get a map for each of its values.")
    parts = ask.split_map(traffic.filtered, column, min_trips=traffic.min_trips)
    if not parts:
        return Answer("No group has enough trips to show.")
    shown = {name: traffic.shown(part) for name, part in parts.items()}
    counts = {name: totals(part) for name, part in parts.items()}
    nouns = [noun.capitalize() for noun in next(iter(counts.values()))]
    rows = [(name, *(f"{n:,}" for n in each.values())) for name, each in counts.items()]
    largest = dict(islice(shown.items(), answers.MOST_MAPS))
    scale = traffic.scale(*(each.flow for each in largest.values()))
    chart = charts.small_maps(largest, scale, traffic.theme, SPLIT_SIZE)
    caption = "All on one scale" if len(largest) == len(shown) else "The largest, on one scale"
    return Answer(
        f"{len(parts)} groups.",
        below=markup.heading(f"By {column}", caption)
        + markup.picture(chart, f"A flow map for each {column}")
        + markup.table([column, *nouns], rows),
        downloads=(
            Download("Maps", "split", partial(answers.write_split, shown)),
            Download("Picture", "split.png", partial(answers.write_split, largest)),
        ),
    )


QUESTION = Question("who", "Who", controls, answer)
