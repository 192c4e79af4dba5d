"""A planner's questions. Each is a sum over the walks of one flow map, with no new alignment."""

from trajflow_core.ask.change import Difference, difference
from trajflow_core.ask.counts import CountFit, compare_counts
from trajflow_core.ask.filters import Filter, filter_map, filter_trips, split_map
from trajflow_core.ask.groups import Where
from trajflow_core.ask.junction import Junction, junction_at
from trajflow_core.ask.link import Link, link_at, select_link
from trajflow_core.ask.period import Period
from trajflow_core.ask.profile import hourly_profile
from trajflow_core.ask.travellers import directions, hide_rare, vehicle_counts
from trajflow_core.ask.turns import Turns, turning_counts
from trajflow_core.read.counts import read_counts

__all__ = [
    "CountFit",
    "Difference",
    "Filter",
    "Junction",
    "Link",
    "Period",
    "Turns",
    "Where",
    "compare_counts",
    "difference",
    "directions",
    "filter_map",
    "filter_trips",
    "hide_rare",
    "hourly_profile",
    "junction_at",
    "link_at",
    "read_counts",
    "select_link",
    "split_map",
    "turning_counts",
    "vehicle_counts",
]
