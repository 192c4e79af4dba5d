"""What the questions draw on a map, for one viewport. The names are those of `overlay`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from trajflow_app.web.draw.lines import FlowLines, draw_flows, draw_plain
from trajflow_app.web.draw.marks import draw_marks
from trajflow_app.web.draw.strokes import Strokes
from trajflow_app.web.draw.viewport import Columns, Projection, Viewport
from trajflow_app.web.maps import words
from trajflow_app.web.maps.probe import REACH
from trajflow_core.model.arrays import Floats, Ints
from trajflow_core.model.network import Lines, Network
from trajflow_core.write.answers import marks
from trajflow_core.write.style import SHADES, FlowScale

Drawn = dict[str, Columns]

FULL_BANDS_BELOW = 1.0  # Metres to a pixel: further out, bands narrow so that streets stay apart.
NARROWEST_BANDS = 0.5  # Share of their full width.
LABEL_CLEARANCE = 1.3  # Font sizes from a band's edge to the middle of its label.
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
        self, caption: str, rows: Callable[[int], Mapping[str, str]]
    ) -> Callable[[float, float, Viewport], str]:
        """Return a function for hover text, given the rows to show for an edge."""

        def show(x: float, y: float, view: Viewport) -> str:
            found, _ = self.strokes.under(x, y, REACH * view.pixel, 0)
            return words.table(caption, dict(rows(self.edge[found[-1]]))) if len(found) else ""

        return show


@dataclass(frozen=True, eq=False)
class Points:
    xy: Floats
    columns: dict[str, list[object]] = field(default_factory=dict)

    def data(self) -> Columns:
        return {"x": self.xy[:, 0].copy(), "y": self.xy[:, 1].copy(), **self.columns}


def draw_values(
    lines: ValuedLines, context: ValuedLines | None, scale: FlowScale, font: int, view: Viewport
) -> Drawn:
    """Colour lines as flows are, over the rest of the network in grey."""
    drawn = _coloured("flow", lines.strokes, scale, view) | _labels(lines.strokes, font, view)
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
        ways = marks.unbroken_ways(directed)
        strokes = Strokes(projection.to_map(ways.xy), ways.offsets, ways.first_edge.astype(float))
        return cls(ValuedLines.of(directed.lines(), projection), strokes, directed.flow)


def draw_bands(
    bands: Bands, scale: FlowScale, side: marks.Side, font: int, view: Viewport
) -> Drawn:
    box = view.padded().box
    near, ways = (each.take(each.meeting(box)) for each in (bands.lines.strokes, bands.ways))
    if not len(near):
        return {}
    share = np.clip(np.sqrt(FULL_BANDS_BELOW / view.metres_per_pixel), NARROWEST_BANDS, 1)

    def width(flow: Floats) -> Floats:
        return np.maximum(1, marks.BAND_WIDENING * share * scale.widths(flow))

    def shifted(pixels: Floats) -> Strokes:
        xy = marks.shift_to_side(near.xy, near.offsets, pixels * view.pixel, side)
        return replace(near, xy=xy)

    drawn = _coloured("flow", shifted(marks.band_offset(width(near.value))), scale, view)
    if vectors := drawn.get("flow lines"):
        vectors["width"] = width(scale.flow((np.array(vectors["shade"]) - 0.5) / SHADES)).tolist()
    xy, ahead, way, segment = marks.arrows_along(ways.xy, ways.offsets, view.pixel)
    flow = bands.flow[ways.value[way].astype(np.int64) + segment]
    seen = np.flatnonzero(box.holds(xy))
    seen = seen[np.argsort(flow[seen], kind="stable")][-MOST_ARROWS:]
    heads = marks.arrowheads(xy[seen], ahead[seen], width(flow[seen]), view.pixel, side)
    xs, ys = np.moveaxis(heads, 2, 0).tolist()
    drawn["arrows"] = {"xs": xs, "ys": ys, "shade": (scale.shade(flow[seen]) + 1).tolist()}
    return drawn | _labels(shifted(width(near.value) + LABEL_CLEARANCE * font), font, view)


def draw_change(lines: ValuedLines, scale: FlowScale, font: int, view: Viewport) -> Drawn:
    strokes = lines.strokes
    same = strokes.take(np.flatnonzero(strokes.value == 0))
    drawn = {"context": draw_plain(same, view.padded())}
    for name, sign in (("fall", -1), ("rise", 1)):
        part = strokes.take(np.flatnonzero(sign * strokes.value > 0))
        drawn |= _coloured(name, replace(part, value=sign * part.value), scale, view)
        if vectors := drawn.get(f"{name} lines"):
            vectors["width"] = [marks.BAND_WIDENING * width for width in vectors["width"]]
    drawn |= _labels(strokes, font, view)
    if "labels" in drawn:
        plain = (float(text.replace(",", "")) for text in drawn["labels"]["text"])
        drawn["labels"]["text"] = list(map(marks.format_change, plain))
    return drawn


def draw_points(layers: tuple[tuple[str, Points], ...], _: Viewport) -> Drawn:
    return {name: points.data() for name, points in layers}


def _coloured(name: str, strokes: Strokes, scale: FlowScale, view: Viewport) -> Drawn:
    if not len(strokes):
        return {}
    drawn = draw_flows(_as_flow_lines(strokes), scale, view)
    return {f"{name} {part}": drawn[part] for part in ("lines", "image") if part in drawn}


def _labels(strokes: Strokes, font: int, view: Viewport) -> Drawn:
    if not len(strokes):
        return {}
    drawn = draw_marks(_as_flow_lines(strokes), None, FlowScale(1, 2), font, view)
    return {"labels": drawn["flow_labels"]} if "flow_labels" in drawn else {}


def _as_flow_lines(strokes: Strokes) -> FlowLines:
    return FlowLines(strokes, strokes.take(np.empty(0, np.int64)), 0.0)
