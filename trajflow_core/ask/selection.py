"""Selection: a filter and a fewest number of travellers, which together say what is shown."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from trajflow_core.ask.filters import Filter, filter_map
from trajflow_core.ask.groups import UnknownValueError
from trajflow_core.ask.link import REACH, Link, Point, link_at
from trajflow_core.ask.travellers import hide_rare
from trajflow_core.errors import InputError
from trajflow_core.messages import Option
from trajflow_core.model.flow_map import FlowMap
from trajflow_core.model.network import Network


@dataclass(frozen=True)
class Selection:
    """The traffic that is shown: what a filter lets through, where enough travellers share it."""

    keep: Filter = field(default_factory=Filter)
    min_trips: int = 1

    def __bool__(self) -> bool:
        """False if all traffic is shown."""
        return bool(self.keep) or self.min_trips > 1

    def __str__(self) -> str:
        parts = [str(self.keep)] if self.keep else []
        if self.min_trips > 1:
            parts.append(f"lines of {self.min_trips} or more travellers")
        return "; ".join(parts)

    def filtered(self, flow_map: FlowMap) -> FlowMap:
        """Return the walks that pass the filter, with nothing yet hidden."""
        try:
            return filter_map(flow_map, self.keep)
        except UnknownValueError:
            if self.min_trips == 1:
                raise
            # The usual message lists the values that there are, which may be number plates.
            raise InputError("The filter names a group that is not on offer. Clear it.") from None

    def shown(self, flow_map: FlowMap) -> Network:
        return hide_rare(self.filtered(flow_map), self.min_trips) if self else flow_map

    def link_at(self, whole: FlowMap, xy: Point, within: float = REACH) -> Link:
        """Find a road among all traffic, so that it stays put as the filter changes."""
        return link_at(hide_rare(whole, self.min_trips), xy, within=within)

    def refuse_for(self, output: str) -> None:
        """Raise an error if any traffic is left out, for an output that shows every trip."""
        if self:
            raise InputError(
                f"{output} shows single trips, so it cannot be filtered or made safe to publish. "
                "Write it without filters and ",
                Option("min_trips"),
                ".",
            )

    def at_hour(self, hour: int | None) -> Selection:
        """Return the selection with one hour, or the whole day, in place of its time of day."""
        between = None if hour is None else f"{hour:02}:00-{hour + 1:02}:00"
        period = replace(self.keep.period, between=between)
        return replace(self, keep=replace(self.keep, period=period))
