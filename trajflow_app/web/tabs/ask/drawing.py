"""What the questions draw on a map: the glyphs, and their data for one viewport."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from bokeh import models
from bokeh.core.property.vectorization import field

from trajflow_app.web.draw.lines import FlowLines, draw_flows, draw_plain
from trajflow_app.web.draw.marks import ViewLabels
from trajflow_app.web.draw.names import Lettering
from trajflow_app.web.draw.strokes import Strokes
from trajflow_app.web.draw.viewport import Columns, Projection, Viewport
from trajflow_app.web.map import captions
from trajflow_app.web.map.glyphs import (
    ACCENT,
    PATHS,
    ROUND,
    Sources,
    add_glyphs,
    image_glyph,
    theme_colour,
)
from trajflow_app.web.map.linked import LinkedMaps
from trajflow_app.web.map.probe import REACH
from trajflow_app.web.tabs.ask import speed_lines
from trajflow_app.web.tabs.ask.speed_lines import LABEL_CLEARANCE
from trajflow_core.ask.streets import street_names
from trajflow_core.formatting import format_change, format_flow
from trajflow_core.geometry.arrays import Floats, Ints
from trajflow_core.model.network import Lines, Network
from trajflow_core.plot import bands
from trajflow_core.plot.bands import UNCHANGED, change_palettes
from trajflow_core.plot.speed_style import SPARSE_OPACITY
from trajflow_core.style import COLOURS, PALETTE_SIZE, FlowScale, flow_palette

Drawn = dict[str, Columns]

FULL_BANDS_BELOW = 1.0  # Metres to a pixel: further out, bands narrow so that streets stay apart.
NARROWEST_BANDS = 0.5  # Share of their full width.
MOST_ARROWS = 600  # More would hide the bands.


@dataclass(frozen=True, eq=False)
class ValuedLines:
    """Lines in Web Mercator, those with the largest values last."""

    strokes: Strokes
    edge: Ints
    """An edge of each line, to look up its other values."""

    @classmethod
    def of(cls, lines: Lines, projection: Projection, by_edge: Floats | None = None) -> ValuedLines:
        value = lines.flow if by_edge is None else by_edge[lines.first_edge]
        order = np.argsort(np.abs(value), kind="stable")
        strokes = Strokes(projection.to_map(lines.xy), lines.offsets, value)
        return cls(strokes.take(order), lines.first_edge[order])

    def tip(
        self, network: Network, caption: str, rows: Callable[[int], Mapping[str, str]]
    ) -> Callable[[float, float, Viewport], str]:
        """Return a function for hover text, given the rows to show for an edge of this network."""

        def show(x: float, y: float, view: Viewport) -> str:
            found, _ = self.strokes.under(x, y, REACH * view.pixel, 0)
            if not len(found):
                return ""
            street = street_names(network, self.edge[found[-1:]])[0]
            title = f"{street} · {caption}" if street else caption
            return captions.table(title, dict(rows(self.edge[found[-1]])))

        return show


@dataclass(frozen=True, eq=False)
class Markers:
    xy: Floats
    columns: dict[str, list[object]] | None = None

    def data(self) -> Columns:
        return {"x": self.xy[:, 0].copy(), "y": self.xy[:, 1].copy(), **(self.columns or {})}


def draw_values(
    lines: ValuedLines,
    context: ValuedLines | None,
    scale: FlowScale,
    lettering: Lettering,
    view: Viewport,
) -> Drawn:
    """Colour lines as flows are, over the rest of the network in grey."""
    drawn = _coloured("flow", lines.strokes, scale, view) | {
        "labels": ViewLabels(view, lettering).along(lines.strokes, format_flow)
    }
    if context is not None:
        drawn["context"] = draw_plain(context.strokes, view.padded())
    return drawn


@dataclass(frozen=True, eq=False)
class Bands:
    lines: ValuedLines
    ways: Strokes
    """The stretches that carry arrows. The value of each is its first edge."""
    flow: Floats

    @classmethod
    def of(cls, directed: Network, projection: Projection) -> Bands:
        ways = bands.unbroken_ways(directed)
        strokes = Strokes(projection.to_map(ways.xy), ways.offsets, ways.first_edge.astype(float))
        return cls(ValuedLines.of(directed.lines(), projection), strokes, directed.flow)


def draw_bands(
    one_way: Bands, scale: FlowScale, side: bands.Side, lettering: Lettering, view: Viewport
) -> Drawn:
    box = view.padded().box
    near, ways = (each.take(each.meeting(box)) for each in (one_way.lines.strokes, one_way.ways))
    if not len(near):
        return {}
    share = np.clip(np.sqrt(FULL_BANDS_BELOW / view.metres_per_pixel), NARROWEST_BANDS, 1)

    def width(flow: Floats) -> Floats:
        return np.maximum(1, bands.BAND_WIDENING * share * scale.widths(flow))

    def shifted(pixels: Floats) -> Strokes:
        xy = bands.shift_to_side(near.xy, near.offsets, pixels * view.pixel, side)
        return replace(near, xy=xy)

    drawn = _coloured("flow", shifted(bands.band_offset(width(near.value))), scale, view)
    if vectors := drawn.get("flow lines"):
        vectors["width"] = width(
            scale.flow((np.array(vectors["colour"]) - 0.5) / PALETTE_SIZE)
        ).tolist()
    xy, ahead, way, segment = bands.arrows_along(ways.xy, ways.offsets, view.pixel)
    flow = one_way.flow[ways.value[way].astype(np.int64) + segment]
    seen = np.flatnonzero(box.holds(xy))
    seen = seen[np.argsort(flow[seen], kind="stable")][-MOST_ARROWS:]
    heads = bands.arrowheads(xy[seen], ahead[seen], width(flow[seen]), view.pixel, side)
    xs, ys = np.moveaxis(heads, 2, 0).tolist()
    drawn["arrows"] = {"xs": xs, "ys": ys, "colour": (scale.palette_index(flow[seen]) + 1).tolist()}
    beside = shifted(width(near.value) + LABEL_CLEARANCE * lettering.font_size)
    return drawn | {"labels": ViewLabels(view, lettering).along(beside, format_flow)}


def draw_change(
    lines: ValuedLines, scale: FlowScale, lettering: Lettering, view: Viewport
) -> Drawn:
    strokes = lines.strokes
    same = strokes.take(np.flatnonzero(strokes.value == 0))
    drawn = {"context": draw_plain(same, view.padded())}
    for name, sign in (("fall", -1), ("rise", 1)):
        part = strokes.take(np.flatnonzero(sign * strokes.value > 0))
        drawn |= _coloured(name, replace(part, value=sign * part.value), scale, view)
        if vectors := drawn.get(f"{name} lines"):
            vectors["width"] = [bands.BAND_WIDENING * width for width in vectors["width"]]
    return drawn | {"labels": ViewLabels(view, lettering).along(strokes, format_change)}


def draw_markers(layers: tuple[tuple[str, Markers], ...], _: Viewport) -> Drawn:
    return {name: points.data() for name, points in layers}


def _coloured(name: str, strokes: Strokes, scale: FlowScale, view: Viewport) -> Drawn:
    if not len(strokes):
        return {}
    drawn = draw_flows(FlowLines(strokes, strokes.take(np.empty(0, np.int64)), 0.0), scale, view)
    return {f"{name} {part}": drawn[part] for part in ("lines", "image") if part in drawn}


PIN_SIZE = 22  # Pixels.


def add_drawing(maps: LinkedMaps) -> Sources:
    """Add what is drawn on the aligned map alone."""
    glyphs, paper = maps.glyphs, theme_colour("background")
    palettes = {
        "fall": {theme: change_palettes(theme)[0] for theme in COLOURS},
        "rise": {theme: change_palettes(theme)[1] for theme in COLOURS},
        "flow": {theme: flow_palette(theme) for theme in COLOURS},
    }
    context = glyphs.themed(
        models.MultiLine(line_width=1.2, line_alpha=0.65, **ROUND), line_color=UNCHANGED
    )
    parts: dict[str, tuple[models.Glyph, tuple[str, ...]]] = {"context": (context, PATHS)}
    for name, palette in palettes.items():
        colour = field("colour", mapper := glyphs.mapper(palette))
        lines = models.MultiLine(line_color=colour, line_width="width", **ROUND)
        parts[f"{name} image"] = image_glyph(mapper)
        parts[f"{name} lines"] = lines, (*PATHS, "colour", "width")
    speeds = glyphs.mapper({theme: speed_lines.palette(theme) for theme in COLOURS})
    for name, opacity in ("sparse", SPARSE_OPACITY), ("speed", 1.0):
        look = {"line_color": field("colour", speeds), "line_alpha": opacity, "line_join": "round"}
        parts[f"{name} image"] = image_glyph(speeds)
        parts[f"{name} image"][0].global_alpha = opacity
        parts[f"{name} lines"] = (
            models.MultiLine(line_width="width", **look),
            (*PATHS, "colour", "width"),
        )
    head = models.Patches(fill_color=colour, line_width=0.8)
    parts["arrows"] = glyphs.themed(head, line_color=paper), (*PATHS, "colour")
    parts["labels"] = glyphs.label(theme_colour("text"), paper), ("x", "y", "text", "font")
    return add_glyphs([maps.plots["aligned"]], "ask", **parts)


def add_pins(maps: LinkedMaps) -> Sources:
    """Add the marks of chosen roads and junctions, count sites and trips' ends to every map."""
    glyphs, paper = maps.glyphs, theme_colour("background")
    ring = models.Scatter(size=PIN_SIZE, fill_alpha=0.15, line_width=3)
    area = models.Circle(radius="radius", fill_alpha=0.12, line_width=2)
    site = models.Scatter(size=13, marker="marker", fill_color="colour", line_width=1.5)
    street = models.MultiLine(line_width=14, line_alpha=0.3, **ROUND)
    end = models.Scatter(size="size", marker="marker", fill_color="colour", fill_alpha=0.75)
    return add_glyphs(
        maps.plots.values(),
        "ask",
        street=(glyphs.themed(street, line_color=ACCENT), PATHS),
        ends=(glyphs.themed(end, line_color=paper), ("x", "y", "size", "marker", "colour")),
        road=(glyphs.themed(ring, line_color=ACCENT, fill_color=ACCENT), ("x", "y")),
        junction=(glyphs.themed(area, line_color=ACCENT, fill_color=ACCENT), ("x", "y", "radius")),
        arms=(glyphs.label(paper, ACCENT), ("x", "y", "text", "font")),
        sites=(
            glyphs.themed(site, line_color=theme_colour("text")),
            ("x", "y", "marker", "colour"),
        ),
    )
