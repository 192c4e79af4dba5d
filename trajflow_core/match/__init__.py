"""Map matching by Valhalla: the paper's ST_ROUTE."""

from typing import TYPE_CHECKING

from trajflow_core.lazy import on_first_use
from trajflow_core.match.settings import MatchSettings

if TYPE_CHECKING:
    from trajflow_core.match.workflow import match_trips

__all__ = ["MatchSettings", "match_trips"]
__getattr__ = on_first_use(__name__, {"workflow": ["match_trips"]})
