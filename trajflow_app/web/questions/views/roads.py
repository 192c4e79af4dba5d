"""When is a road busy, which way does traffic go, and where do a road's trips come from and go."""

from functools import partial

import numpy as np

from trajflow_app.web.maps import words
from trajflow_app.web.maps.linked import Spotlight
from trajflow_app.web.maps.painter import Recipe
from trajflow_app.web.questions import drawing, markup
from trajflow_app.web.questions.asked import Asked
from trajflow_app.web.questions.drawing import Points, ValuedLines
from trajflow_app.web.questions.traffic import Answer, Download, Traffic
from trajflow_core import ask
from trajflow_core.ask.compass import parse_heading
from trajflow_core.ask.filters import clock_in_words
from trajflow_core.ask.link import link_on
from trajflow_core.ask.travellers import totals
from trajflow_core.report import Report
from trajflow_core.write.answers import files, wording
from trajflow_core.write.style import format_flow

PROFILE_SIZE = (10.5, 1.9)  # Inches: the shape of the strip under the maps.


def when(traffic: Traffic, asked: Asked) -> Answer:
    if traffic.whole.walks.start_time is None:
        return Answer()
    if not asked.road:
        return Answer("Tap a road for its flow in each hour.")
    from trajflow_core.write.answers import charts  # The tab opens without Matplotlib.

    link, zone, report = traffic.link(asked.road), traffic.lens.keep.period.timezone, Report()
    all_day = traffic.lens.at_hour(None)
    profile = ask.hourly_profile(
        all_day.filtered(traffic.whole),
        link,
        timezone=zone,
        min_trips=traffic.min_trips,
        report=report,
    )
    summary = wording.busiest_hour(profile)
    caption = " ".join([summary, clock_in_words(zone, traffic.whole.clock_time)])
    caption += "".join(
        f" Left out: {count:,} {reason}." for reason, count in report.dropped.items()
    )
    chart = charts.profile_chart(profile, link, traffic.theme, PROFILE_SIZE)
    write = partial(files.write_profile, profile, link)
    return Answer(
        "Tap another road for its hours.",
        pins=_pin(traffic, link),
        below=markup.heading("This road by hour", caption) + markup.picture(chart, summary),
        downloads=(
            Download("Hours", "profile.csv", write),
            Download("Chart", "profile.png", write, f"Flow by hour ({all_day.keep})"),
        ),
    )


def directions(traffic: Traffic, asked: Asked) -> Answer:
    directed = ask.directions(traffic.filtered, min_trips=traffic.min_trips)
    bands, scale = drawing.Bands.of(directed, traffic.projection), traffic.scale(directed.flow)

    def each_way(edge: int) -> dict[str, str]:
        flows = directed.flow[[edge, -1 - edge]]
        ways = zip(link_on(directed, edge).headings, flows, strict=True)
        return {way.capitalize(): format_flow(flow) if flow else "–" for way, flow in ways}

    write = partial(files.write_directions, directed, asked.drive_on)
    caption = f"Each direction has a band of its own, on the {asked.drive_on} as traffic sees it"
    legend = words.flow_key(scale, traffic.theme, title="Flow one way")
    return Answer(
        "Zoom in for the flow on each band.",
        Spotlight("Which way", caption, legend, flows=False),
        tip=bands.lines.tip("Flow here", each_way),
        drawing=(drawing.draw_bands, bands, scale, asked.drive_on, traffic.font_size),
        downloads=(
            Download("Map", "directions", write),
            Download("Picture", "directions.png", write),
        ),
    )


def select_link(traffic: Traffic, asked: Asked) -> Answer:
    title = "Where from, where to"
    if not asked.road:
        return Answer(
            "Tap a road to see only the trips that use it.", Spotlight(title, "Tap a road")
        )
    link, heading = traffic.link(asked.road), parse_heading(asked.heading)
    selected = ask.select_link(traffic.filtered, link, heading=heading)
    shown, everyone = traffic.shown(selected), traffic.shown(traffic.filtered)
    lines, context = (
        ValuedLines.of(each.lines(), traffic.projection) for each in (shown, everyone)
    )
    caption = f"{wording.travellers(totals(selected, min_trips=traffic.min_trips))} on this road"
    caption += f", {link.way(heading)}"
    scale = traffic.scale(shown.flow)

    def share(edge: int) -> dict[str, str]:
        flow = shown.flow[edge]
        return {"Flow": format_flow(flow), "Of all here": f"{flow / everyone.flow[edge]:.0%}"}

    write = partial(files.write_flows, shown)
    return Answer(
        "Upstream and downstream, from origin to destination. Other traffic is grey.",
        Spotlight(title, caption, words.flow_key(scale, traffic.theme), flows=False),
        tip=lines.tip("Trips that use the chosen road", share),
        drawing=(drawing.draw_values, lines, context, scale, traffic.font_size),
        pins=_pin(traffic, link),
        downloads=(
            Download("Map", "select-link", write),
            Download("Picture", "select-link.png", write, caption),
        ),
        headings=link.headings,
    )


def _pin(traffic: Traffic, link: ask.Link) -> Recipe:
    return drawing.draw_points, (("road", Points(traffic.projection.to_map(np.array(link.xy)))),)
