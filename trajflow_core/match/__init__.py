"""Map matching: the paper's ST_ROUTE, by a matcher of our own or by Valhalla."""

from typing import TYPE_CHECKING

from trajflow_core.lazy import on_first_use

if TYPE_CHECKING:
    from trajflow_core.match.settings import MatchSettings as MatchSettings
    from trajflow_core.match.workflow import match_trips as match_trips

_EXPORTS = {"match.settings": ["MatchSettings"], "match.workflow": ["match_trips"]}
__all__ = sorted(name for names in _EXPORTS.values() for name in names)
__getattr__ = on_first_use(__name__, _EXPORTS)


def __dir__() -> list[str]:
    return __all__
