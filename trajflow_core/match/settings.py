"""The settings of map matching. Light to import, for the command line."""

from dataclasses import dataclass
from typing import Literal

from trajflow_core.errors import InputError

Profile = Literal["car", "bus", "bicycle", "foot"]
COSTING = {"car": "auto", "bus": "bus", "bicycle": "bicycle", "foot": "pedestrian"}
# Metres: Valhalla's own limit.
WIDEST_SEARCH = 100.0


@dataclass(frozen=True, kw_only=True)
class MatchSettings:
    profile: Profile = "car"
    """Which roads, directions and turns the traveller may use."""
    search_radius: float = 50.0
    """Metres from a fix within which its road is sought."""
    max_distance: float = 100.0
    """Metres. A route is kept if its Hausdorff distance from the trip is below this."""
    max_length_ratio: float = 1.1
    """A route is kept if its length over the trip's is below this."""
    keep_off_network: bool = False
    """Keep the stretches that match no road, as raw fixes."""
    timeout: float = 30.0
    """Seconds to wait for each answer from a Valhalla server."""

    def __post_init__(self) -> None:
        if self.profile not in COSTING:
            raise InputError(f"Unknown profile {self.profile!r}. Use one of {', '.join(COSTING)}.")
        if not 0 < self.search_radius <= WIDEST_SEARCH:
            raise InputError(
                f"The search radius is {self.search_radius} m. "
                f"Give more than 0 and at most {WIDEST_SEARCH:g}, which is Valhalla's limit."
            )
        for name in ("max_distance", "max_length_ratio", "timeout"):
            if not (value := getattr(self, name)) > 0:
                raise InputError(f"The {name.replace('_', ' ')} is {value}. Give more than 0.")
