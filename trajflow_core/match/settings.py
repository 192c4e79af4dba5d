"""The settings of map matching. Light to import, for the command line."""

from dataclasses import dataclass
from typing import Literal, get_args

from trajflow_core.errors import InputError

Profile = Literal["car", "bus", "bicycle", "foot"]
PROFILES: tuple[Profile, ...] = get_args(Profile)
MATCHERS = ("builtin", "valhalla")
# Metres: Valhalla's own limit, and farther than a receiver strays among tall buildings.
WIDEST_SEARCH = 100.0
# The limits of the paper's quality test: metres, and a ratio.
PAPER_DISTANCE, PAPER_LENGTH_RATIO = 100.0, 1.1


@dataclass(frozen=True, kw_only=True)
class MatchSettings:
    """The settings of map matching. A value out of range raises `InputError`.

    Attributes:
        matcher: What matches trips to given roads. A Valhalla server is chosen by giving its URL.
        profile: Who travels, and so which roads, directions and turns are likely.
        search_radius: Metres from a fix within which its road is sought.
        max_silence: Seconds. Across a longer time between fixes, a route goes on only if one way is
            plausible.
        max_distance: Metres. Drop a whole trip whose Hausdorff distance from its route is this or
            more.
        max_length_ratio: Drop a whole trip whose route is this many times its own length, or more.
        keep_off_network: Keep the stretches that match no road, as raw fixes.
        timeout: Seconds to wait for each answer from a Valhalla server.
    """

    matcher: Literal["builtin", "valhalla"] = "builtin"
    profile: Profile = "car"
    search_radius: float = 50.0
    max_silence: float = 150.0
    max_distance: float | None = None
    max_length_ratio: float | None = None
    keep_off_network: bool = False
    timeout: float = 30.0

    def __post_init__(self) -> None:
        for name, choices in (("matcher", MATCHERS), ("profile", PROFILES)):
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"Unknown {name} {value!r}. Use one of {', '.join(choices)}.")
        if not 0 < self.search_radius <= WIDEST_SEARCH:
            raise InputError(
                f"The search radius is {self.search_radius} m. "
                f"Give more than 0 and at most {WIDEST_SEARCH:g}."
            )
        for name in ("max_silence", "max_distance", "max_length_ratio", "timeout"):
            if (value := getattr(self, name)) is not None and not value > 0:
                raise InputError(f"The {name.replace('_', ' ')} is {value}. Give more than 0.")

    @property
    def trip_limits(self) -> tuple[float, float] | None:
        """Both limits of the paper's quality test, which either of them switches on."""
        if self.max_distance is None and self.max_length_ratio is None:
            return None
        return self.max_distance or PAPER_DISTANCE, self.max_length_ratio or PAPER_LENGTH_RATIO
