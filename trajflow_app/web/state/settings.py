"""The settings that a user can change. Their bounds also guard against a mangled link."""

from __future__ import annotations

from dataclasses import asdict, fields

import param

from trajflow_app.web.state.demo import Demo
from trajflow_app.web.state.results import Request
from trajflow_core.align.settings import LARGEST_K, AlignSettings
from trajflow_core.measure.raster import SMALLEST_CELL
from trajflow_core.measure.settings import CELL_SIZE, METHODS, SPACING
from trajflow_core.measure.transects import SMALLEST_SPACING, SMALLEST_WIDTH
from trajflow_core.style import Theme

_ALIGN = AlignSettings()
_METHOD_NAMES = {method.capitalize(): method for method in METHODS}
LARGEST_EPSILON = 1000.0  # Metres: far beyond any use, but it keeps a job finite.


class Tuning(param.Parameterized):
    """Whatever changes the maps or their errors."""

    epsilon = param.Number(
        None, bounds=(0, LARGEST_EPSILON), label="Blend distance ε", doc="None takes the advice."
    )
    follow_zoom = param.Boolean(False, label="ε follows the zoom")
    keep_carriageways = param.Boolean(
        _ALIGN.keep_carriageways,
        label="Keep carriageways apart",
        doc="Opposite sides of a divided road stay two lines.",
    )
    snap_tolerance = param.Number(
        None,
        bounds=(0, LARGEST_EPSILON),
        label="Snap distance (m)",
        doc="Junctions closer than this become one. “auto” follows ε.",
    )
    k = param.Integer(
        _ALIGN.k,
        bounds=(1, LARGEST_K),
        label="Longest reference (lines)",
        doc="How many lines in a row may absorb a neighbour: the paper's k.",
    )
    max_iterations = param.Integer(
        _ALIGN.max_iterations,
        bounds=(1, None),
        label="Most iterations",
        doc="Stop after this many, even if the map still changes: j_max.",
    )
    split = param.Selector(
        objects={
            "First shared points, then crossings": "staged",
            "Only at shared points": "subdivision",
            "At every crossing": "unary",
        },
        label="Split lines",
        doc="Where lines are cut into pieces before they are blended.",
    )
    trace = param.Selector(
        objects={"When the trips need it": "auto", "Always": "always", "Never": "never"},
        label="Trace roads from the trips",
        doc="A first stage for raw trips, which share no points.",
    )
    cell_size = param.Number(
        CELL_SIZE,
        bounds=(SMALLEST_CELL, None),
        label="Raster cell size (m)",
        doc="Small cells split a road's traffic; large ones merge roads.",
    )
    spacing = param.Number(
        SPACING,
        bounds=(SMALLEST_SPACING, None),
        label="Transect spacing (m)",
        doc="The distance between the points where errors are measured.",
    )
    width = param.Number(
        None,
        bounds=(SMALLEST_WIDTH, None),
        label="Transect width (m)",
        doc="All trips across a line this long are counted. “auto” counts just the road under it.",
    )

    def adopt(self, settings: AlignSettings) -> None:
        epsilon = None if settings.epsilon == "auto" else settings.epsilon
        self.param.update({**asdict(settings), "epsilon": epsilon})

    def request(self) -> Request:
        values = {field.name: getattr(self, field.name) for field in fields(AlignSettings)}
        values["epsilon"] = "auto" if self.epsilon is None else self.epsilon
        return Request(AlignSettings(**values), self.cell_size, self.spacing, self.width)


class Display(param.Parameterized):
    """Whatever changes only the picture."""

    dark = param.Boolean(False)
    scale = param.Selector(objects={"Log": "log", "Linear": "linear"}, label="Colour scale")
    basemap = param.Selector(
        objects={
            "Automatic": "auto",
            "Loaded roads (offline)": "roads",
            "Grey tiles (OpenStreetMap)": "plain",
            "OpenStreetMap tiles": "osm",
            "Aerial tiles (Esri)": "aerial",
            "None": "none",
        },
        label="Base map",
        doc="Automatic draws the loaded roads, or fetches tiles if there are none.",
    )
    flows = param.Boolean(True, label="Flows")
    labels = param.Boolean(True, label="Labels, when zoomed in")
    names = param.Boolean(True, label="Street names")
    errors = param.Boolean(True, label="Errors at transects")
    fixes = param.Boolean(False, label="Raw GPS fixes")
    routes = param.Boolean(False, label="Routes")
    charts = param.Boolean(False, label="Charts")
    one_map = param.Boolean(False, doc="One large map in place of the three.")
    method = param.Selector(objects=_METHOD_NAMES, default="aligned", doc="That one map.")
    present = param.Boolean(False, label="Present")
    left = param.Selector(objects=_METHOD_NAMES, default="unblended", label="Left")
    right = param.Selector(objects=_METHOD_NAMES, default="aligned", label="Right")
    tab = param.String("", doc="The title of the sidebar's chosen tab; empty for the first.")
    swipe = param.Number(0.5, bounds=(0, 1))

    def offer_own_tiles(self) -> None:
        choice = self.param.basemap
        choice.objects = {**choice.names, "This server's tiles": "own"}
        choice.doc = "Automatic shows this server's tiles."

    @property
    def theme(self) -> Theme:
        return "dark" if self.dark else "light"


class DemoChoices(param.Parameterized):
    no_roads = param.Boolean(Demo.no_roads, doc="Align the raw GPS trips, with no matching.")
    count = param.Integer(
        Demo.count, bounds=(1, 20_000), label="Trips", doc="More trips take longer."
    )
    noise = param.Number(
        Demo.noise, bounds=(0, 50), label="GPS noise (± m)", doc="How far a fix may be off."
    )
    seed = param.Integer(
        Demo.seed, bounds=(0, None), label="Seed", doc="Another number draws other trips."
    )

    def demo(self) -> Demo:
        return Demo(**{field.name: getattr(self, field.name) for field in fields(Demo)})
