"""A planner's questions on 10,000 trips, beside aligning again or counting from the routes."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from benchmarks.harness import Row, best_seconds
from trajflow_core import ask
from trajflow_core.align import AlignSettings, align
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.synthetic import helsinki_roads, simulate_trips

TRIPS = 10_000
SETTINGS = AlignSettings(epsilon=4)
ZONE = "Europe/Helsinki"


def run() -> Iterator[Row]:
    routes = simulate_trips(helsinki_roads(), count=TRIPS, noise=0).routes
    routes = replace(routes, clock_time=False)  # So that the time zone has work to do.
    flow_map = align(routes, SETTINGS).flow_map
    again = f"{_milliseconds(partial(align, routes, SETTINGS))} to align the trips again"
    for work, question in _questions(flow_map).items():
        yield Row(f"{work}, {TRIPS:,} trips", _milliseconds(question), again, "100 ms")
    speeds = partial(ask.speeds, flow_map)
    yield Row(f"Speeds and delays, {TRIPS:,} trips", _milliseconds(speeds), again)
    clip = partial(ask.filter_trips, routes, _during(between="06:00-22:00"))
    yield Row("The same time filter on their routes, for the raster", _milliseconds(clip), again)


def _questions(flow_map: FlowMap) -> dict[str, Callable[[], object]]:
    busiest = flow_map.vertices[flow_map.edges[flow_map.flow.argmax()]].mean(axis=0)
    place = float(busiest[0]), float(busiest[1])
    day, taxis = _during(between="06:00-22:00"), (ask.Where("operator", ("taxi",)),)
    peak = replace(_during(between="07:00-09:00", days="mon-fri"), where=taxis)
    junction = partial(ask.junction_at, flow_map, place, within=500)
    return {
        "Filter by time of day": lambda: ask.filter_map(flow_map, day),
        "Filter by a column": lambda: ask.filter_map(flow_map, ask.Filter(where=taxis)),
        "Filter by time, days and a column, and hide rare lines": lambda: ask.hide_rare(
            ask.filter_map(flow_map, peak), 5
        ),
        "Select link on the busiest road": lambda: ask.select_link(
            flow_map, ask.link_at(flow_map, place)
        ),
        "Its hourly profile": lambda: ask.hourly_profile(
            flow_map, ask.link_at(flow_map, place), timezone=ZONE
        ),
        "Turning counts at its junction": lambda: ask.turning_counts(flow_map, junction()),
        "Difference of two filters": lambda: ask.difference(flow_map, day, peak),
    }


def _during(**when: str) -> ask.Filter:
    return ask.Filter(period=ask.Period(**when, timezone=ZONE))


def _milliseconds(work: Callable[[], object]) -> str:
    return f"{1000 * best_seconds(work, repeats=5):.0f} ms"
