"""What the app asks for, and the measured maps that it gets back."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np

from trajflow_app.web.draw.cells import Cells
from trajflow_app.web.draw.lines import FlowLines
from trajflow_app.web.draw.marks import Dots
from trajflow_core.align.settings import AlignSettings
from trajflow_core.measure import MapIndex, Raster, TransectErrors
from trajflow_core.model.network import Network
from trajflow_core.model.trips import Trips
from trajflow_core.progress import Progress
from trajflow_core.write.style import FlowScale

if TYPE_CHECKING:
    from trajflow_core.align import Alignment

METHODS = ("unblended", "raster", "aligned")


@dataclass(frozen=True, eq=False)
class Scene:
    """Everything that is drawn, measured or downloaded. Nothing is taken from anywhere else.

    Before any lens, `aligned`, `unblended` and the demo's `truth` are FlowMaps. A finished map
    that came without its routes has no unblended map, no raster and no errors.
    """

    aligned: Network
    unblended: Network | None
    raster: Raster | None
    routes: Trips
    """The routes layer, and the proxy counts where there is no truth."""
    trips: Trips
    """The fixes layer."""
    truth: Network | None
    min_trips: int = 1
    """Nothing that fewer travellers than this make may be shown or downloaded."""
    flow_range: tuple[float, float] | None = None
    """The ends of the colour scale, if not those of the maps before the lens."""

    @property
    def withheld(self) -> bool:
        """Whether single trips must stay unseen."""
        return self.min_trips > 1

    def maps(self) -> dict[str, Network | Raster]:
        return {name: getattr(self, name) for name in METHODS if getattr(self, name) is not None}


class Lens(Protocol):
    """A filter on the traffic, which `str` describes. Equal lenses must give equal scenes."""

    def __call__(self, scene: Scene, progress: Progress) -> Scene: ...

    def __hash__(self) -> int: ...

    def for_other_data(self) -> Lens | None:
        """Return what still applies once other data is opened."""


@dataclass(frozen=True)
class Request:
    settings: AlignSettings
    cell_size: float
    spacing: float
    width: float | None
    """Of a transect; None suits it to the data."""
    lens: Lens | None = None
    step: int | None = None
    """Show this step of the alignment in place of its result. A lens overrides it."""


@dataclass(frozen=True, eq=False)
class Result:
    """One map, ready to draw."""

    index: MapIndex
    shapes: FlowLines | Cells
    errors: TransectErrors | None
    dots: Dots | None

    @property
    def flow_map(self) -> Network | Raster:
        return self.index.flow_map

    @property
    def size(self) -> int:
        """The number of lines or cells."""
        return len(self.shapes.flow if isinstance(self.shapes, Cells) else self.shapes.strokes)


@dataclass(frozen=True, eq=False)
class Comparison:
    request: Request
    scene: Scene
    results: dict[str, Result]
    alignment: Alignment | None
    """None for a finished map."""
    flow_range: tuple[float, float]

    @cached_property
    def error_scale(self) -> FlowScale:
        dots = [result.dots for result in self.results.values() if result.dots is not None]
        return FlowScale(*round_range(*(each.error for each in dots)))

    @cached_property
    def most_accurate(self) -> set[str]:
        """The methods within two standard errors of the lowest mean error, unless all are."""
        errors = {m: r.errors.error for m, r in self.results.items() if r.errors}
        best = min(errors.values(), key=np.mean, default=np.zeros(1))
        close = {
            method
            for method, error in errors.items()
            if error.mean() - best.mean()
            <= 2 * np.sqrt(error.var() / len(error) + best.var() / len(best))
        }
        return close if len(close) < len(errors) else set()

    @property
    def reference(self) -> str | None:
        """ "truth", "proxy", or None where there are no errors."""
        errors = self.results["aligned"].errors
        return None if errors is None else errors.kind


def round_range(*values: np.ndarray) -> tuple[float, float]:
    """Return a range that holds these positive values, and seldom changes when ε does."""
    scale = FlowScale.spanning(*values)
    unit = 10 ** np.floor(np.log10(scale.high))
    return scale.low, float(np.ceil(scale.high / unit) * unit)
