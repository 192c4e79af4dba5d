"""The Bokeh plots and glyphs of the maps, and their colours in each theme."""

from collections.abc import Iterable
from typing import Any

from bokeh import models
from bokeh.core.property.vectorization import field, value

from trajflow_app.web.map.painter import empty_source
from trajflow_core.style import COLOURS, PALETTE_SIZE, Theme, error_palette, flow_palette

Sources = dict[str, models.ColumnDataSource]

# Marks that are not flows: blues, which their scale does not use.
ACCENT: dict[Theme, str] = {"light": "#1668dc", "dark": "#5cb3ff"}
FIXES: dict[Theme, str] = {"light": "#22303f", "dark": "#e4ecf7"}
ERROR_INK: dict[Theme, str] = {"light": "#0a5ea8", "dark": "#7fd0ff"}
CLEAR = "#00000000"
FAINTEST = 90  # Of 255: the opacity of a pixel with one fix or route in it.
ROUND = {"line_cap": "round", "line_join": "round"}
PATHS = ("xs", "ys")


def map_plot(x_range: models.Range1d, y_range: models.Range1d, **options: Any) -> models.Plot:
    """Return a bare, transparent plot. A Figure would be repainted by Material UI's theme."""
    return models.Plot(
        x_range=x_range,
        y_range=y_range,
        toolbar_location=None,
        min_border=0,
        outline_line_color=None,
        background_fill_color=None,
        border_fill_color=None,
        lod_threshold=None,
        context_menu=None,
        **options,
    )


def add_navigation(plot: models.Plot) -> None:
    zoom = models.WheelZoomTool(zoom_on_axis=False, speed=1 / 400)
    plot.add_tools(models.PanTool(), zoom)
    plot.toolbar.active_scroll = zoom


class Glyphs:
    """Adds each kind of layer to plots, bottom first, and returns the layer's sources."""

    def __init__(self) -> None:
        self._themed: list[tuple[models.Model, str, dict[Theme, Any]]] = []
        self._flow = self.mapper({theme: flow_palette(theme) for theme in COLOURS})
        self._error = self.mapper({theme: error_palette(theme) for theme in COLOURS})

    def set_theme(self, theme: Theme) -> None:
        for model, name, values in self._themed:
            setattr(model, name, values[theme])

    def backdrop(self, plots: Iterable[models.Plot], name: str = "backdrop") -> Sources:
        road = theme_colour("road")
        buildings = self.themed(
            models.Patches(line_color=None), fill_color=theme_colour("building")
        )
        streets = self.themed(models.MultiLine(line_width="width", **ROUND), line_color=road)
        picture = self.mapper({theme: [colour] * PALETTE_SIZE for theme, colour in road.items()})
        return add_glyphs(
            plots,
            name,
            buildings=(buildings, PATHS),
            streets=(streets, (*PATHS, "width")),
            image=image_glyph(picture),
        )

    def density(self, plots: Iterable[models.Plot], name: str, colour: dict[Theme, str]) -> Sources:
        opacities = [
            FAINTEST + (255 - FAINTEST) * i // (PALETTE_SIZE - 1) for i in range(PALETTE_SIZE)
        ]
        palettes = {theme: [f"{colour[theme]}{a:02x}" for a in opacities] for theme in colour}
        return add_glyphs(plots, name, image=image_glyph(self.mapper(palettes)))

    def lines(self, plot: models.Plot, name: str) -> Sources:
        casing = models.MultiLine(line_width=6, line_dash=[2, 3], line_alpha=0.7)
        lines = models.MultiLine(
            line_color=field("colour", self._flow), line_width="width", **ROUND
        )
        return add_glyphs(
            [plot],
            name,
            off_network=(self.themed(casing, line_color=ACCENT), PATHS),
            image=image_glyph(self._flow),
            lines=(lines, (*PATHS, "colour", "width")),
        )

    def cells(self, plot: models.Plot, name: str) -> Sources:
        fill = field("colour", self._flow)
        squares = models.Rect(
            width="side", height="side", angle="angle", fill_color=fill, line_color=None
        )
        columns = ("x", "y", "side", "angle", "colour")
        return add_glyphs([plot], name, image=image_glyph(self._flow), squares=(squares, columns))

    def halo(self, plots: Iterable[models.Plot], name: str) -> Sources:
        wide = models.MultiLine(line_width=12, line_alpha=0.55, **ROUND)
        return add_glyphs(plots, name, routes=(self.themed(wide, line_color=ACCENT), PATHS))

    def gate(self, plots: Iterable[models.Plot], name: str) -> Sources:
        bar = self.themed(models.MultiLine(line_width=4), line_color=theme_colour("text"))
        return add_glyphs(plots, name, gate=(bar, PATHS))

    def names(self, plots: Iterable[models.Plot]) -> Sources:
        text = self.label(theme_colour("name"), theme_colour("background"))
        text.update(
            angle=field("angle"),
            text_font_style="normal",
            padding=(2, 0),
            background_fill_alpha=0.75,
        )
        return add_glyphs(plots, "streets", names=(text, ("x", "y", "angle", "text", "font")))

    def marks(self, plot: models.Plot, name: str) -> Sources:
        paper, ink = theme_colour("background"), theme_colour("text")
        exact = self.themed(models.Scatter(size=4, line_width=0.7), fill_color=paper)
        wrong = models.Scatter(size="size", fill_color=field("colour", self._error))
        columns = ("x", "y", "text", "font")
        return add_glyphs(
            [plot],
            name,
            exact=(self.themed(exact, line_color=theme_colour("muted")), ("x", "y")),
            errors=(self.themed(wrong, line_color=paper), ("x", "y", "size", "colour")),
            flow_labels=(self.label(ink, paper), columns),
            error_labels=(self.label(paper, ERROR_INK), columns),
        )

    def themed(self, model: Any, **values: dict[Theme, Any]) -> Any:
        """Give a model properties that follow the theme."""
        for name, by_theme in values.items():
            setattr(model, name, by_theme["light"])
            self._themed.append((model, name, by_theme))
        return model

    def mapper(self, palettes: dict[Theme, list[str]]) -> models.LinearColorMapper:
        mapper = models.LinearColorMapper(low=0.5, high=PALETTE_SIZE + 0.5, low_color=CLEAR)
        return self.themed(mapper, palette=palettes)

    def label(self, ink: dict[Theme, str], paper: dict[Theme, str]) -> models.Text:
        text = models.Text(
            anchor=value("center"),
            text_font=value("Roboto, sans-serif"),
            text_font_size=field("font"),
            text_font_style="bold",
            padding=(3, 1),
            border_radius=4,
            background_fill_alpha=0.9,
        )
        return self.themed(text, text_color=ink, background_fill_color=paper)


def theme_colour(name: str) -> dict[Theme, str]:
    return {theme: getattr(colours, name) for theme, colours in COLOURS.items()}


def image_glyph(mapper: models.ColorMapper) -> tuple[models.Glyph, tuple[str, ...]]:
    return models.Image(color_mapper=mapper), ("image", "x", "y", "dw", "dh")


def add_glyphs(
    plots: Iterable[models.Plot], layer: str, **parts: tuple[models.Glyph, tuple[str, ...]]
) -> Sources:
    sources = {
        part: empty_source(f"{layer}.{part}", columns) for part, (_, columns) in parts.items()
    }
    for plot in plots:
        for part, (glyph, _) in parts.items():
            renderer = models.GlyphRenderer(
                data_source=sources[part],
                glyph=glyph,
                selection_glyph=None,
                nonselection_glyph=None,
                # Words lie over all lines, also those of layers that are added later.
                level="annotation" if isinstance(glyph, models.Text) else "glyph",
            )
            plot.renderers.append(renderer)
    return sources
