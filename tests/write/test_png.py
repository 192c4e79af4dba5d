import numpy as np
import pytest
from matplotlib.image import imread

from tests.builders import ORIGIN, make_trips
from trajflow_core.align import overline
from trajflow_core.errors import InputError
from trajflow_core.measure.raster import rasterise
from trajflow_core.plot import png
from trajflow_core.plot.picture import Look
from trajflow_core.style import COLOURS, flow_palette, rgb
from trajflow_core.write.maps import write_comparison, write_map

ROUTES = make_trips([(0, 1), (800, 1)], [(0, 301), (400, 301)], weights=[50, 1])


def map_area(path):
    image = np.rint(imread(path)[..., :3] * 255)
    return image[round(png.HEADER * png.DPI) : -round(png.FOOTER * png.DPI)]


def length_in(image, colour):
    return (image == rgb([colour])).all(axis=2).any(axis=0).sum()


@pytest.mark.parametrize(("theme", "make"), [("light", overline), ("dark", rasterise)])
def test_each_road_has_the_colour_of_its_flow_and_its_true_length(tmp_path, theme, make):
    look = Look(theme=theme, title=r"Tolls in $\notmaths$")
    write_map(make(ROUTES), tmp_path / "map.png", look=look)
    image, palette = map_area(tmp_path / "map.png"), flow_palette(theme)
    assert image.shape[1] == 3300
    assert (image[0, 0] == rgb([COLOURS[theme].background])).all()
    ratio = length_in(image, palette[-1]) / length_in(image, palette[0])
    assert ratio == pytest.approx(2, abs=0.1)


def test_a_comparison_shows_the_same_bounds_in_each_map(tmp_path):
    maps = {"Lines": overline(ROUTES), "Cells": rasterise(ROUTES)}
    look = Look(bounds=(*(ORIGIN + 250), *(ORIGIN + 350)))
    write_comparison(maps, tmp_path / "maps.png", look=look)
    for half in np.array_split(map_area(tmp_path / "maps.png"), 2, axis=1):
        assert length_in(half, flow_palette()[0]) > 2000
        assert length_in(half, flow_palette()[-1]) == 0


def test_an_empty_map_is_refused(tmp_path):
    with pytest.raises(InputError, match="any flow"):
        write_map(overline(ROUTES).reweighted(np.zeros(2)), tmp_path / "map.png")
    assert not list(tmp_path.iterdir())
