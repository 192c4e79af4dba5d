"""A planner's questions. Each is a sum over the walks of one flow map, with no new alignment."""

from typing import TYPE_CHECKING

from trajflow_core.lazy import on_first_use

if TYPE_CHECKING:
    from trajflow_core.ask.busiest import busiest_roads as busiest_roads
    from trajflow_core.ask.change import Difference as Difference
    from trajflow_core.ask.change import difference as difference
    from trajflow_core.ask.counts import CountFit as CountFit
    from trajflow_core.ask.counts import compare_counts as compare_counts
    from trajflow_core.ask.filters import Filter as Filter
    from trajflow_core.ask.filters import filter_map as filter_map
    from trajflow_core.ask.filters import filter_trips as filter_trips
    from trajflow_core.ask.filters import split_map as split_map
    from trajflow_core.ask.groups import Where as Where
    from trajflow_core.ask.journeys import TravelTimes as TravelTimes
    from trajflow_core.ask.journeys import travel_times as travel_times
    from trajflow_core.ask.junction import Junction as Junction
    from trajflow_core.ask.junction import junction_at as junction_at
    from trajflow_core.ask.link import Link as Link
    from trajflow_core.ask.link import link_at as link_at
    from trajflow_core.ask.link import select_link as select_link
    from trajflow_core.ask.period import Period as Period
    from trajflow_core.ask.profile import hourly_profile as hourly_profile
    from trajflow_core.ask.speed import Speeds as Speeds
    from trajflow_core.ask.speed import speeds as speeds
    from trajflow_core.ask.travellers import directions as directions
    from trajflow_core.ask.travellers import hide_rare as hide_rare
    from trajflow_core.ask.travellers import vehicle_counts as vehicle_counts
    from trajflow_core.ask.turns import Turns as Turns
    from trajflow_core.ask.turns import turning_counts as turning_counts
    from trajflow_core.read.counts import read_counts as read_counts

_EXPORTS = {
    "ask.busiest": ["busiest_roads"],
    "ask.change": ["Difference", "difference"],
    "ask.counts": ["CountFit", "compare_counts"],
    "ask.filters": ["Filter", "filter_map", "filter_trips", "split_map"],
    "ask.groups": ["Where"],
    "ask.journeys": ["TravelTimes", "travel_times"],
    "ask.junction": ["Junction", "junction_at"],
    "ask.link": ["Link", "link_at", "select_link"],
    "ask.period": ["Period"],
    "ask.profile": ["hourly_profile"],
    "ask.speed": ["Speeds", "speeds"],
    "ask.travellers": ["directions", "hide_rare", "vehicle_counts"],
    "ask.turns": ["Turns", "turning_counts"],
    "read.counts": ["read_counts"],
}
__all__ = sorted(name for names in _EXPORTS.values() for name in names)
__getattr__ = on_first_use(__name__, _EXPORTS)


def __dir__() -> list[str]:
    return __all__
