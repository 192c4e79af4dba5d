"""The page's URL, which holds the settings and the view. It holds no data."""

import math
from collections.abc import Iterable, Mapping
from typing import Any
from urllib.parse import urlencode

import numpy as np
import param

from trajflow_app.web.draw.viewport import Box, Projection

LARGEST_LATITUDE = 85.06  # Degrees: where Web Mercator ends.


class PageUrl(param.Parameterized):
    query = param.String("", doc="What follows the page's path, from the question mark on.")
    view = param.Parameter(None, doc="The Box on screen, or at first the one in the link.")

    def __init__(self, arguments: Mapping[str, str]) -> None:
        super().__init__()
        self.ignored: list[str] = []
        self._arguments = arguments
        self._tracked: dict[str, tuple[param.Parameterized, str, Any]] = {}
        self._degrees = Projection("EPSG:4326")
        if "view" in arguments:
            self._read_view(arguments["view"])
        self.param.watch(self._write, "view")

    def track(
        self, owner: param.Parameterized, names: Iterable[str] = (), prefix: str = ""
    ) -> None:
        """Set these numbers, switches, choices or strings from the link, and keep it up to date."""
        names = list(names) or [name for name in owner.param if name != "name"]
        for name in names:
            key = prefix + name
            self._tracked[key] = (owner, name, getattr(owner, name))
            if key in self._arguments:
                try:
                    setattr(owner, name, parse_value(owner.param[name], self._arguments[key]))
                except ValueError:
                    self.ignored.append(key)
        owner.param.watch(self._write, names)

    def _read_view(self, text: str) -> None:
        try:
            west, south, east, north = map(float, text.split(","))
            if not (
                -180 <= west < east <= 180 and -LARGEST_LATITUDE < south < north < LARGEST_LATITUDE
            ):
                raise ValueError(text)
        except ValueError:
            self.ignored.append("view")
        else:
            self.view = Box.of(self._degrees.to_map(np.array([[west, south], [east, north]])))

    def _write(self, *_: object) -> None:
        values = {
            key: _format(getattr(owner, name))
            for key, (owner, name, default) in self._tracked.items()
            if getattr(owner, name) != default
        }
        if self.view is not None:
            corners = self._degrees.to_ground(np.array(self.view))
            values["view"] = ",".join(f"{degrees:.6f}" for degrees in corners.ravel())
        self.query = "?" + urlencode(values, safe=",")


def _format(value: object) -> str:
    if isinstance(value, bool):
        return str(int(value))
    return "auto" if value is None else str(value).removesuffix(".0" * isinstance(value, float))


def parse_value(parameter: param.Parameter, text: str) -> object:
    """Return a value of the parameter's type, where "auto" is None. Raises ValueError."""
    if isinstance(parameter, param.Boolean):
        return bool(("0", "1").index(text))
    if text == "auto" and parameter.allow_None:
        return None
    if isinstance(parameter, param.Integer):
        return int(text)
    if isinstance(parameter, param.Number):
        if not math.isfinite(float(text)):
            raise ValueError(text)
        return float(text)
    return text
