"""Stage: the frame around the plots, in the browser.

Its texts change without Bokeh laying the page out again, which would redraw every map.
"""

from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import Any, ClassVar

import param
from panel.custom import Children

from trajflow_app.web.patches import ComponentWithPlots

_HERE = Path(__file__).parent
_CAMERA = files("trajflow_core.plot") / "camera.js"
_SCRIPTS = _CAMERA, _HERE / "tiles.js", _HERE / "stage.js"


class Stage(ComponentWithPlots):
    plots = Children()
    methods = param.List(doc="A name for each plot.")
    shown = param.List(doc="Three names side by side, two with a swipe, or one alone.")
    swipe = param.Number(0.5)
    large = param.Boolean(False)
    ground = param.String(doc="The colour behind the plots.")

    headings = param.List(doc="HTML above each plot.")
    figures = param.List(doc="HTML below each plot.")
    travel = param.String(doc="HTML under the plots.")
    why_empty = param.String(doc="Plain text on the maps, while the filter leaves them no line.")
    why_unanswered = param.String(doc="The same while a question has nothing to draw.")
    legend = param.String(doc="HTML.")
    credit = param.String(doc="HTML.")
    message = param.String(doc="Plain text for an alert, which the user can dismiss.")
    status = param.List(doc="The stage and fraction of work in progress, or empty.")
    tiles = param.List(doc="The URL template and opacity of a tiled base map, or empty.")
    query = param.String(doc="Replaces the URL's query, with no new entry in the history.")

    target = param.List(doc="A box to fly to, and a number that tells repeats apart.")
    viewport = param.List(doc="The box on screen, then its width and height in pixels.")
    drawn = param.List(doc="The viewport that the layers were last drawn for.")
    busy = param.Boolean(True)

    _esm = "".join(script.read_text("utf-8") for script in _SCRIPTS)
    _stylesheets: ClassVar = [(_HERE / "stage.css").read_text(encoding="utf-8")]

    def __init__(self, on_pointer: Callable[[str, str, float, float], None], **params: Any) -> None:
        """Call `on_pointer(kind, method, x, y)` for each "hover" and "tap"."""
        super().__init__(**params)
        self._on_pointer = on_pointer

    def show_tip(self, html: str) -> None:
        self._send_msg({"kind": "hover", "html": html})

    def send_file(self, name: str, content: bytes) -> None:
        self._send_msg({"kind": "file", "name": name, "content": content})

    def _handle_msg(self, data: dict[str, Any]) -> None:
        self._on_pointer(data["kind"], data["method"], float(data["x"]), float(data["y"]))
