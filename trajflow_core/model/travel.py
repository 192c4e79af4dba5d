"""Travel: how much of what was recorded is on a map, and where the rest went."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

from trajflow_core.formatting import kilometres

# A map that holds a smaller share of the recorded travel comes with a warning.
LOW_SHARE = 0.9


@dataclass(frozen=True)
class Travel:
    """Metres, straight from fix to fix. Every trip counts once, whatever its weight."""

    recorded: float = 0.0
    lost: dict[str, float] = field(default_factory=dict)
    """The travel that is not on the map, by cause. A cause reads on from a distance."""
    unrecorded: float = 0.0
    """The gaps between the pieces of trips. They are no part of `recorded`."""
    filtered: bool = False
    """The map shows only a chosen part of what these figures describe."""

    @property
    def held(self) -> float:
        return max(0.0, self.recorded - sum(self.lost.values()))

    @property
    def share(self) -> float:
        return self.held / self.recorded if self.recorded else 1.0

    @property
    def is_low(self) -> bool:
        return self.share < LOW_SHARE

    def losing(self, cause: str, metres: float) -> Travel:
        """Return the account with this much more travel left out."""
        return self + Travel(lost={cause: float(metres)})

    def __add__(self, other: Travel) -> Travel:
        lost: Counter[str] = Counter(self.lost) + Counter(other.lost)
        recorded, unrecorded = self.recorded + other.recorded, self.unrecorded + other.unrecorded
        return Travel(recorded, dict(lost.most_common()), unrecorded, self.filtered)

    def headline(self) -> str:
        """Return the share and the kilometres on the map, as one clause."""
        # Rounded down, so that 100% means all of it and 90% never comes with a warning.
        percent = f"{math.floor(1000 * self.share + 1e-9) / 10:g}%"
        held = f"{kilometres(self.held)} of {kilometres(self.recorded)} km"
        when = ", before filtering" if self.filtered else ""
        return (
            f"{'Only ' * self.is_low}{percent} of the recorded travel is on the map{when} ({held})"
        )

    def causes(self) -> list[str]:
        """Return a phrase for each part that is not on the map, the largest first."""
        return [f"{kilometres(metres)} km {cause}" for cause, metres in self.lost.items()]

    def gaps(self) -> str:
        """Return a phrase for what is no part of the share, if there is any."""
        return f"{kilometres(self.unrecorded)} km of gaps were never recorded" * bool(
            self.unrecorded
        )

    def remainder(self) -> str:
        """Return the sentences that follow the headline, each after a space."""
        causes, gaps = "; ".join(self.causes()), self.gaps()
        return f" Left out: {causes}." * bool(causes) + f" Besides, {gaps}." * bool(gaps)

    def __str__(self) -> str:
        return f"{self.headline()}.{self.remainder()}"

    def to_dict(self) -> dict[str, Any]:
        return {
            "share": round(self.share, 6),
            "recorded_km": round(self.recorded / 1000, 3),
            "on_map_km": round(self.held / 1000, 3),
            "left_out_km": {cause: round(m / 1000, 3) for cause, m in self.lost.items()},
            "unrecorded_km": round(self.unrecorded / 1000, 3),
        }


def after_filtering(travel: Travel | None) -> Travel | None:
    return travel and replace(travel, filtered=True)
