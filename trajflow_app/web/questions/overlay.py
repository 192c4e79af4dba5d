"""The glyphs that the questions draw with, bottom first."""

from bokeh import models
from bokeh.core.property.vectorization import field

from trajflow_app.web.maps.glyphs import (
    ACCENT,
    PATHS,
    ROUND,
    Sources,
    add_glyphs,
    image_glyph,
    theme_colour,
)
from trajflow_app.web.maps.linked import LinkedMaps
from trajflow_core.write.answers.marks import UNCHANGED, change_palettes
from trajflow_core.write.style import COLOURS, flow_palette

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
        shade = field("shade", mapper := glyphs.mapper(palette))
        lines = models.MultiLine(line_color=shade, line_width="width", **ROUND)
        parts[f"{name} image"] = image_glyph(mapper)
        parts[f"{name} lines"] = lines, (*PATHS, "shade", "width")
    head = models.Patches(fill_color=shade, line_width=0.8)
    parts["arrows"] = glyphs.themed(head, line_color=paper), (*PATHS, "shade")
    parts["labels"] = glyphs.label(theme_colour("text"), paper), ("x", "y", "text", "font")
    return add_glyphs([maps.plots["aligned"]], "ask", **parts)


def add_pins(maps: LinkedMaps) -> Sources:
    """Add the marks of a chosen road, a junction with its arms, and count sites, to every map."""
    glyphs, paper = maps.glyphs, theme_colour("background")
    ring = models.Scatter(size=PIN_SIZE, fill_alpha=0.15, line_width=3)
    area = models.Circle(radius="radius", fill_alpha=0.12, line_width=2)
    site = models.Scatter(size=13, marker="marker", fill_color="colour", line_width=1.5)
    return add_glyphs(
        maps.plots.values(),
        "ask",
        road=(glyphs.themed(ring, line_color=ACCENT, fill_color=ACCENT), ("x", "y")),
        junction=(glyphs.themed(area, line_color=ACCENT, fill_color=ACCENT), ("x", "y", "radius")),
        arms=(glyphs.label(paper, ACCENT), ("x", "y", "text", "font")),
        sites=(
            glyphs.themed(site, line_color=theme_colour("text")),
            ("x", "y", "marker", "colour"),
        ),
    )
