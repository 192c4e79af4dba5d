"""Layers, and the painter that redraws those whose view or data has changed."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

from bokeh.models import ColumnDataSource

from trajflow_app.web.draw.viewport import Columns, Viewport
from trajflow_app.web.state.jobs import Jobs
from trajflow_core.progress import Progress

Drawing = tuple[Any, ...]
"""A function and its first arguments. A worker calls it with the viewport as the last, and it
returns data for some of the layer's sources by name; the others are emptied."""


@dataclass(eq=False)
class Layer:
    sources: dict[str, ColumnDataSource]
    drawing: Callable[[], Drawing | None]
    """Says what the layer should show now, or None for nothing. Equal drawings are not redrawn."""
    lane: str = "flows"
    """Layers in one lane appear together, and never wait for those in another."""
    waiting: str = ""
    """What to tell the user while a slow layer is drawn."""


class Painter:
    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs
        self._lanes: dict[str, list[Layer]] = {}
        self._shown: dict[Layer, Drawing | None] = {}
        self._pending: dict[str, dict[Layer, Drawing | None]] = {}

    def add(self, layer: Layer) -> None:
        self._lanes.setdefault(layer.lane, []).append(layer)

    def paint(self, view: Viewport) -> None:
        for lane, layers in self._lanes.items():
            wanted = {layer: (drawing := layer.drawing()) and (*drawing, view) for layer in layers}
            stale = {
                key: drawing for key, drawing in wanted.items() if drawing != self._shown.get(key)
            }
            job = f"paint {lane}"
            if not stale:
                self._jobs.cancel(job)
            elif job not in self._jobs.running or stale != self._pending[lane]:
                self._pending[lane] = stale
                self._jobs.start(job, partial(_draw, stale), partial(self._show, stale))

    def _show(
        self, drawings: dict[Layer, Drawing | None], drawn: dict[Layer, dict[str, Columns]]
    ) -> None:
        self._shown.update(drawings)
        for layer, data in drawn.items():
            for name, source in layer.sources.items():
                if _rows(data.get(name, {})) or _rows(source.data):
                    source.data = data.get(name) or {column: [] for column in source.data}


def empty_source(name: str, columns: Iterable[str]) -> ColumnDataSource:
    return ColumnDataSource({column: [] for column in columns}, name=name, syncable=False)


def _rows(columns: Columns) -> int:
    return max(map(len, columns.values()), default=0)


def _draw(
    drawings: dict[Layer, Drawing | None], progress: Progress
) -> dict[Layer, dict[str, Columns]]:
    drawn = {}
    for done, (layer, drawing) in enumerate(drawings.items()):
        progress.update(layer.waiting or "Drawing", done / len(drawings))
        drawn[layer] = drawing[0](*drawing[1:]) if drawing else {}
    return drawn
