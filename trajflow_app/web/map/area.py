"""MapArea: the frame around the plots, in the browser.

Its texts change without Bokeh laying the page out again, which would redraw every map.
"""

from collections.abc import Callable, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any, ClassVar

import param
from panel.custom import Children

from trajflow_app.web.patches import ComponentWithPlots

Message = dict[str, Any]

_HERE = Path(__file__).parent
_CAMERA = files("trajflow_core.plot") / "camera.js"
_SCRIPTS = _CAMERA, *(_HERE / f"{name}.js" for name in ("tiles", "search", "connection", "area"))


class MapArea(ComponentWithPlots):
    plots = Children()
    methods = param.List(doc="A name for each plot.")
    shown = param.List(doc="Three names side by side, two with a swipe, or one alone.")
    arrangement = param.String("three", doc="The `layout` of Plots.")
    swipe = param.Number(0.5)
    large = param.Boolean(False)
    ground = param.String(doc="The colour behind the plots.")

    searchable = param.Boolean(False)

    guide = param.String(doc="HTML above the plots.")
    headings = param.List(doc="HTML above each plot.")
    figures = param.List(doc="HTML below each plot.")
    travel = param.String(doc="HTML under the plots.")
    why_empty = param.String(doc="Plain text on the maps, while the filter leaves them no line.")
    why_unanswered = param.String(doc="The same while a question has nothing to draw.")
    legend = param.String(doc="HTML.")
    credit = param.String(doc="HTML.")
    message = param.String(doc="Plain text for an alert, which the user can dismiss.")
    status = param.List(doc="The stage and fraction of work in progress, or empty.")
    tiles = param.List(doc="The URL template and CSS filter of a tiled base map, or empty.")
    query = param.String(doc="Replaces the URL's query, with no new entry in the history.")

    target = param.List(doc="A box to fly to, and a number that tells repeats apart.")
    viewport = param.List(doc="The box on screen, then its width and height in pixels.")
    drawn = param.List(doc="The viewport that the layers were last drawn for.")
    busy = param.Boolean(True)
    narrow = param.Boolean(False, doc="The frame has no room for three maps.")
    phone = param.Boolean(False, doc="The window has no room for the sidebar beside them.")
    browser = param.String(doc="A secret that this browser keeps across a reload.")

    _esm = "".join(script.read_text("utf-8") for script in _SCRIPTS)
    _stylesheets: ClassVar = [(_HERE / "area.css").read_text(encoding="utf-8")]

    def __init__(self, handlers: Mapping[str, Callable[[Message], None]], **params: Any) -> None:
        """Each message from the browser goes to the handler of its kind."""
        super().__init__(**params)
        self._handlers = {**handlers, "ping": self._send_msg}

    def show_found(self, text: str, names: list[str]) -> None:
        self._send_msg({"kind": "search", "text": text, "names": names})

    def show_tip(self, html: str) -> None:
        self._send_msg({"kind": "hover", "html": html})

    def send_file(self, name: str, content: bytes) -> None:
        self._send_msg({"kind": "file", "name": name, "content": content})

    def _handle_msg(self, data: Message) -> None:
        self._handlers[data["kind"]](data)
