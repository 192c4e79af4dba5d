"""MatchChoices: the settings of map matching, with a control for each remedy that is advised."""

from typing import Any

import param

from trajflow_core.match import MatchSettings
from trajflow_core.match.settings import WIDEST_SEARCH

OFF = "Off"
DISTANCES = {OFF: OFF, **{f"{metres} m": float(metres) for metres in (50, 100, 200, 500)}}
RATIOS = {OFF: OFF, **{f"{ratio:g} times": ratio for ratio in (1.1, 1.25, 1.5, 2.0)}}


class MatchChoices(param.Parameterized):
    profile: Any = param.Selector(
        objects={"Car": "car", "Bus": "bus", "Bicycle": "bicycle", "Foot": "foot"},
        label="Travelling by",
    )
    keep_off_network = param.Boolean(False, label="Keep travel off the roads")
    search_radius = param.Number(
        MatchSettings.search_radius, bounds=(1, WIDEST_SEARCH), label="Search radius (m)"
    )
    max_silence = param.Number(
        MatchSettings.max_silence,
        bounds=(1, None),
        label="Longest silence (s)",
        doc="Across a longer one, a route goes on only if one way is plausible.",
    )
    max_distance: Any = param.Selector(objects=DISTANCES, label="Drop trips that stray")
    max_length_ratio: Any = param.Selector(
        objects=RATIOS,
        label="Drop routes that are long",
        doc="These two are the paper's test, which drops whole trips. Either turns both on.",
    )

    def settings(self) -> MatchSettings:
        chosen = self.param.values().items()
        return MatchSettings(**{k: v for k, v in chosen if k != "name" and v != OFF})

    def adopt(self, settings: MatchSettings) -> None:
        """Show the settings that some trips were matched with."""
        for name in set(self.param) - {"name"}:
            value, control = getattr(settings, name), self.param[name]
            if isinstance(control, param.Selector) and value not in (None, *control.objects):
                control.objects = {**control.names, f"{value:g}": value}
            elif isinstance(control, param.Number):
                value = max(value, control.bounds[0])
            setattr(self, name, value or control.default)
