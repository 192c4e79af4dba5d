"""Answers in a sentence, for the terminal, the page and the title of a picture."""

import math
from collections.abc import Mapping

import pandas as pd

from trajflow_core.ask import (
    CountFit,
    Difference,
    Filter,
    Junction,
    Link,
    Period,
    Speeds,
    TravelTimes,
)
from trajflow_core.ask.counts import GOOD_GEH
from trajflow_core.ask.speed import SPARSE_GAP
from trajflow_core.ask.zone import zone_name
from trajflow_core.formatting import counted, format_change, format_flow, kilometres
from trajflow_core.model.flow_map import FlowMap

FEWEST_FOR_A_SPREAD = 7  # Trips. With fewer, 15% of them is not even one.
TOO_FAST = 140.0  # km/h. Few roads have a median above this.


def titled(title: str, keep: Filter, flow_map: FlowMap) -> str:
    """Return a picture's title with its filter, and the zone in which that is read."""
    zone = f", {zone_name(keep.period.timezone, flow_map)}" if keep.period else ""
    return f"{title} ({keep}{zone})" if keep else title


def busiest_hour(profile: pd.DataFrame) -> str:
    flow = profile.set_index("hour")["flow"].fillna(0)
    if not flow.any():
        return "No hour has traffic to show."
    hour = flow.idxmax()
    return (
        f"The busiest hour is {hour:02}:00–{hour + 1:02}:00, with {format_flow(flow.max())} "
        f"of the {format_flow(flow.sum())} shown."
    )


def totals_in_words(totals: Mapping[str, int]) -> str:
    """Say how many trips and vehicles `travellers.totals` found."""
    counts = (f"{n:,} {name.removesuffix('s' * (n == 1))}" for name, n in totals.items())
    return " by ".join(counts) or "Too few trips to show"


def turns(junction: Junction) -> str:
    return f"Turning counts{junction.streets and ' at '}{junction.streets}"


def rare_turns(min_trips: int) -> str:
    return f"Movements of fewer than {min_trips} travellers are left out, so arms may not add up."


def sides(a: Filter, b: Filter, result: Difference) -> str:
    first, second = ("too few trips" if n is None else counted(n, "trip") for n in result.trips)
    return f"From {a} ({first}) to {b} ({second})"


def empty_side(result: Difference) -> str:
    return f"No trip fits {' or '.join(result.empty)}, so there is nothing to compare."


def changes(result: Difference) -> str:
    if result.empty:
        return empty_side(result)
    change = result.change[result.network.flow > 0]
    if not change.any():
        return "No line changes." if len(change) else "Neither side has a line to show."
    low, high = format_change(change.min()), format_change(change.max())
    return f"The {result.unit} changes by between {low} and {high}."


def fit(result: CountFit) -> str:
    r_squared = "undefined" if math.isnan(result.r_squared) else f"{result.r_squared:.3f}"
    factor = "" if result.factor is None else f", expansion factor {result.factor:.3g}"
    good = int((result.compared["geh"] < GOOD_GEH).sum())
    return (
        f"R² {r_squared}, GEH below {GOOD_GEH:g} at {good:,} of {len(result.compared):,} sites "
        f"({result.good_share:.0%}){factor}"
    )


def road(link: Link, otherwise: str = "this road") -> str:
    return link.street or otherwise


def speed(result: Speeds) -> str:
    if not len(result):
        return "No section has enough timed trips for a speed."
    words = f"Traffic moves at {result.travel_kmh:.0f} km/h overall, waits included."
    if share := result.sparse_share:
        words += (
            f" On {f'{share:.0%}' if share >= 0.01 else 'under 1%'} of the length, fixes are over "
            f"{SPARSE_GAP:g} m apart: too sparse to tell a queue, so speeds there are averages."
        )
    if fast := int((result.table["speed_kmh"] > TOO_FAST).sum()):
        words += (
            f" The median is over {TOO_FAST:g} km/h on {counted(fast, 'section')}: on a road, "
            "that is more likely a fault in the fixes."
        )
    return words


def delay(result: Speeds) -> str:
    if not len(result):
        return ""
    if result.quiet is None:
        return "There are no delays, as the trips have no times of day."
    known, quiet = result.table["delay_s"].notna(), period(result.quiet)
    if not known.any():
        return f"There are no delays, as too few trips fit the quiet period, {quiet}."
    share = result.table["length_m"][known].sum() / result.table["length_m"].sum()
    rest = "" if known.all() else f", which has trips on {min(share, 0.99):.0%} of the length"
    return f"Delays are against {quiet}{rest}."


def period(when: Period) -> str:
    return f"{when} in {when.timezone}" if when.timezone else str(when)


def journey(times: TravelTimes) -> str:
    if times.origin.street and times.origin.street == times.destination.street:
        return f"From A to B on {times.origin.street}"
    return f"From {road(times.origin, 'A')} to {road(times.destination, 'B')}"


def journey_time(times: TravelTimes) -> str:
    if not (found := times.overall):
        return "Too few trips pass the first place and then the second. Swap or move them."
    median, slow, fast = (duration(found[name]) for name in ("median_s", "p85_s", "p15_s"))
    enough = found["trips"] >= FEWEST_FOR_A_SPREAD
    spread = f"70% take {fast} to {slow}" if enough else "so few give only a rough idea"
    return (
        f"The median of {counted(int(found['trips']), 'trip')} is {median} for "
        f"{kilometres(found['length_m'])} km; {spread}."
    )


def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest:02} s" if minutes else f"{rest} s"


def busiest_road(roads: pd.DataFrame) -> str:
    if roads.empty:
        return "No named road has enough trips to show."
    name, trips, kmh = roads.loc[roads["trips"].idxmax(), ["name", "trips", "speed_kmh"]]
    pace = "" if pd.isna(kmh) else f", at a median of {kmh:.0f} km/h"
    return f"The busiest is {name}, with {format_flow(trips)} trip{'s' * int(trips != 1)}{pace}."
