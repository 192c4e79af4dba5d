"""Travel times from one place to another, in each hour of the day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from trajflow_core.ask.clock import DAY, HOUR, has_times
from trajflow_core.ask.crossings import crossings_of, time_stretches
from trajflow_core.ask.link import Link, nearest_on_edges
from trajflow_core.ask.passages import clock_of, step_reach
from trajflow_core.ask.percentiles import distinct, percentiles
from trajflow_core.ask.profile import HOURS
from trajflow_core.ask.streets import PARALLEL_COSINE
from trajflow_core.ask.travellers import check_min_trips
from trajflow_core.errors import InputError
from trajflow_core.geometry.arrays import Floats, Ints
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.trips import travellers

# Metres to either side of a place within which a parallel line counts too, since a tap cannot
# be trusted to hit the carriageway that leads the right way.
GATE_REACH = 30.0
INSIDE = 1e-3  # Metres that a place keeps from the ends of its edge, so that it is on that one.


@dataclass(frozen=True, eq=False)
class TravelTimes:
    """The times that trips take between two places, from `travel_times`.

    Attributes:
        hours: For each `hour` of leaving: `median_s`, `p15_s`, `p85_s`, the median `length_m` and
            `trips`. An hour with too few travellers is blank.
        overall: The same for all hours together; empty if too few travellers go that way.
    """

    origin: Link
    destination: Link
    hours: pd.DataFrame
    overall: dict[str, float]


def travel_times(
    flow_map: FlowMap,
    origin: Link,
    destination: Link,
    *,
    timezone: str | None = None,
    min_trips: int = 1,
) -> TravelTimes:
    """Time the trips that pass one place and then another, by whichever route.

    Args:
        flow_map: An aligned map of timed trips, which may be filtered.
        origin: From `link_at`. A parallel carriageway within 30 m is the same place.
        destination: The same.
        timezone: Such as "Europe/Berlin", or "local". None is UTC.
        min_trips: An hour with fewer travellers is blank.

    Raises:
        InputError: The trips have no time at each fix, or the two places are one.
    """
    if np.hypot(*np.subtract(origin.xy, destination.xy)) <= GATE_REACH:
        raise InputError(f"The two places are within {GATE_REACH:g} m. Choose them further apart.")
    leaving, arriving = _gate(flow_map, origin), _gate(flow_map, destination)
    places = np.append(leaving, arriving)
    order = np.argsort(places)
    place, walk, metres = crossings_of(flow_map, places[order])
    arrives = order[place] >= len(leaving)
    start = np.flatnonzero(~arrives[:-1] & arrives[1:] & (walk[:-1] == walk[1:]))
    timed = time_stretches(flow_map, walk[start], metres[start], metres[start + 1])
    length = metres[start + 1] - metres[start]
    # A walk may reach a few metres beyond its first and last fix.
    whole = timed.metres >= length - GATE_REACH
    walk, length, seconds = walk[start][whole], length[whole], timed.seconds[whole]
    trip, starts = flow_map.walks.trip[walk], flow_map.walks.start_time
    weight, who = flow_map.table["weight"].to_numpy(np.float64), travellers(flow_map.table)

    def summed(rows: Ints, group: Ints, count: int) -> pd.DataFrame:
        trips = trip[rows]
        spread = percentiles(group, seconds[rows], weight[trips], count)
        table = pd.DataFrame(spread.T.round(1), columns=["median_s", "p15_s", "p85_s"])
        table["length_m"] = percentiles(group, length[rows], weight[trips], count)[0].round()
        table["trips"] = pd.array(distinct(group, trips, count), "Int64")
        enough = distinct(group, who[trips], count) >= check_min_trips(min_trips)
        return table.where(pd.Series(enough), axis=0)

    hour = np.full(len(walk), np.nan)
    if starts is not None and has_times(starts):
        hour = clock_of(flow_map, timezone).reading(starts[walk] + timed.enter[whole]) % DAY // HOUR
    known = np.flatnonzero(~np.isnan(hour))
    hours = summed(known, hour[known].astype(np.int64), len(HOURS)).rename_axis("hour")
    overall = summed(np.arange(len(walk)), np.zeros(len(walk), np.int64), 1).dropna()
    figures = overall.to_dict("records")[0] if len(overall) else {}
    return TravelTimes(origin, destination, hours.reset_index(), figures)


def _gate(flow_map: FlowMap, link: Link) -> Floats:
    """Return the places, both ways, at which the link's road and those beside it pass it."""
    edges, length = np.arange(len(flow_map.edges)), flow_map.edge_length
    edges = edges[nearest_on_edges(flow_map, edges, link.xy)[1] <= GATE_REACH]
    ahead = np.array([np.sin(np.radians(link.bearing)), np.cos(np.radians(link.bearing))])
    tail, head = ((flow_map.vertices[flow_map.edges[edges]] - link.xy) @ ahead).T
    beside = (np.abs(head - tail) >= PARALLEL_COSINE * length[edges]) & (tail * head < 0)
    chosen = beside | (edges == link.edge)
    edges, share = edges[chosen], tail[chosen] / (tail - head)[chosen]
    along = np.clip(share * length[edges], INSIDE, length[edges] - INSIDE)
    reach, zero = step_reach(flow_map), len(flow_map.edges)
    return np.append(reach[zero + edges] + along, reach[zero - edges] - along)
