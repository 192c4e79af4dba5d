"""Map matching by Valhalla: the paper's ST_ROUTE."""

from typing import TYPE_CHECKING, Any

from trajflow_core.match.settings import MatchSettings

if TYPE_CHECKING:
    from trajflow_core.match.workflow import match_trips

__all__ = ["MatchSettings", "match_trips"]


def __getattr__(name: str) -> Any:
    """Import the matcher when it is first used, so that the settings alone load at once."""
    if name != "match_trips":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from trajflow_core.match.workflow import match_trips

    return match_trips
