"""Who travels, what changed between two periods or groups, and what is safe to publish."""

from functools import partial
from itertools import islice

import numpy as np

from trajflow_app.web.maps import words
from trajflow_app.web.maps.linked import Spotlight
from trajflow_app.web.questions import drawing, markup
from trajflow_app.web.questions.asked import Asked
from trajflow_app.web.questions.drawing import ValuedLines
from trajflow_app.web.questions.traffic import Answer, Download, Traffic
from trajflow_core import ask
from trajflow_core.ask.groups import group_sizes
from trajflow_core.ask.layers import cut_where_changing
from trajflow_core.ask.travellers import count_travellers, totals
from trajflow_core.errors import InputError
from trajflow_core.model.travellers import traveller_noun
from trajflow_core.write.answers import charts, files, marks, wording
from trajflow_core.write.style import FlowScale, format_flow

SPLIT_SIZE = (7.5, 2.0)  # Inches: the strip under the maps, less the table.


def who(traffic: Traffic, asked: Asked) -> Answer:
    if asked.show == "vehicles":
        return _vehicles(traffic)
    if asked.show == "split":
        return _split(traffic, asked.group_column)
    passing = wording.travellers(totals(traffic.filtered, min_trips=traffic.min_trips))
    return Answer(f"{passing} on the maps.", downloads=flow_downloads(traffic))


def difference(traffic: Traffic, asked: Asked) -> Answer:
    a, b = _sides(traffic, asked)
    result = ask.difference(traffic.filtered, a, b, share=asked.share, min_trips=traffic.min_trips)
    change, caption = result.change, wording.sides(a, b)
    lines, scale = (
        ValuedLines.of(result.lines(), traffic.projection, change),
        marks.change_scale(change),
    )

    def both(edge: int) -> dict[str, str]:
        sides = {str(a): format_flow(result.a[edge]), str(b): format_flow(result.b[edge])}
        return {**sides, "Change": marks.format_change(change[edge])}

    write = partial(files.write_difference, result, caption)
    legend = markup.change_key(scale, result.unit, traffic.theme)
    hidden = f" {result.hidden:,} lines are too rare on one side to show." if result.hidden else ""
    return Answer(
        wording.changes(result) + hidden,
        Spotlight("What changed", caption, legend, flows=False),
        tip=lines.tip(result.unit.capitalize(), both),
        drawing=(drawing.draw_change, lines, scale, traffic.font_size),
        downloads=(
            Download("Map", "difference", write),
            Download("Picture", "difference.png", write),
        ),
    )


def publish(traffic: Traffic, _: Asked) -> Answer:
    whole, shown = traffic.filtered, traffic.shown(traffic.filtered)
    if traffic.min_trips == 1 or not whole.flow.any():
        return Answer("Nothing is hidden.", downloads=flow_downloads(traffic))
    length, flow = (
        1 - measure(shown.flow) @ whole.edge_length / (measure(whole.flow) @ whole.edge_length)
        for measure in (np.sign, np.abs)
    )
    summary = (
        f"Hidden: {length:.1%} of the aligned map's length, which carries {flow:.1%} of its "
        "traffic. Fixes, routes and the project file are withheld."
    )
    return Answer(summary, downloads=flow_downloads(traffic))


def flow_downloads(traffic: Traffic) -> tuple[Download, ...]:
    write = partial(files.write_flows, traffic.shown(traffic.filtered))
    return Download("Map", "flows", write), Download("Picture", "flows.png", write)


def _vehicles(traffic: Traffic) -> Answer:
    flow_map, fewest = traffic.filtered, traffic.min_trips
    noun = traveller_noun(flow_map.table)
    distinct, shown = count_travellers(flow_map), traffic.shown(flow_map)
    cut = cut_where_changing(shown, [distinct]).lines()
    lines = ValuedLines.of(cut, traffic.projection, distinct.astype(float))
    scale = FlowScale.spanning(lines.strokes.value, np.ones(1), log=traffic.log)

    def beside_flow(edge: int) -> dict[str, str]:
        return {f"Distinct {noun}": f"{distinct[edge]:,}", "Flow": format_flow(shown.flow[edge])}

    write = partial(files.write_vehicles, flow_map, fewest)
    legend = words.flow_key(scale, traffic.theme, title=noun.capitalize(), unit="distinct")
    unknown = "" if noun == "vehicles" else "No column names a vehicle, so trips are counted. "
    return Answer(
        unknown + "Point at a road to see its passages too.",
        Spotlight(f"Distinct {noun}", "Each counts once, however often it passes", legend, False),
        tip=lines.tip("On this line", beside_flow),
        drawing=(drawing.draw_values, lines, None, scale, traffic.font_size),
        downloads=(Download("Map", "vehicles", write),),
    )


def _split(traffic: Traffic, column: str) -> Answer:
    if not column:
        return Answer("Choose a column to get a map for each of its values.")
    parts = ask.split_map(traffic.filtered, column, min_trips=traffic.min_trips)
    if not parts:
        return Answer("No group has enough trips to show.")
    shown = {name: traffic.shown(part) for name, part in parts.items()}
    counts = {name: totals(part) for name, part in parts.items()}
    nouns = [noun.capitalize() for noun in next(iter(counts.values()))]
    rows = [(name, *(f"{n:,}" for n in each.values())) for name, each in counts.items()]
    largest = dict(islice(shown.items(), files.MOST_MAPS))
    scale = traffic.scale(*(each.flow for each in largest.values()))
    chart = charts.small_maps(largest, scale, traffic.theme, SPLIT_SIZE)
    caption = "All on one scale" if len(largest) == len(shown) else "The largest, on one scale"
    return Answer(
        f"{len(parts)} groups.",
        below=markup.heading(f"By {column}", caption)
        + markup.picture(chart, f"A flow map for each {column}")
        + markup.table([column, *nouns], rows),
        downloads=(
            Download("Maps", "split", partial(files.write_split, shown)),
            Download("Picture", "split.png", partial(files.write_split, largest)),
        ),
    )


def _sides(traffic: Traffic, asked: Asked) -> list[ask.Filter]:
    if asked.compare == "periods":
        zone, texts = traffic.lens.keep.period.timezone, (asked.period_a, asked.period_b)
        return [ask.Filter(period=ask.Period.parse(text, timezone=zone)) for text in texts]
    column, groups = asked.group_column, (asked.group_a, asked.group_b)
    offered = (
        group_sizes(traffic.whole.table, column, min_trips=traffic.min_trips) if column else {}
    )
    if not all(group in offered for group in groups):
        raise InputError("Choose a column, and two of its groups.")
    return [ask.Filter(where=(ask.Where(column, (group,)),)) for group in groups]
