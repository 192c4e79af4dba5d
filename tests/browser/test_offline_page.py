"""The exported HTML file, opened from disk with the network off."""

import io

import numpy as np
import pytest
from matplotlib.image import imread
from playwright.sync_api import expect

from tests.avenue import MARKUP
from tests.builders import make_trips
from tests.match.towns import make_roads
from trajflow_core.align import AlignSettings, align, overline
from trajflow_core.measure.raster import rasterise
from trajflow_core.measure.transects import transect_errors
from trajflow_core.plot.picture import Look
from trajflow_core.style import flow_palette, rgb
from trajflow_core.write.maps import write_comparison

TITLE = "</title></script><b id='bold'>A & B</b>"
MAPS = "Bokeh.documents[0].roots()"
RANGES = f"""() => {MAPS}.map(({{x_range: x, y_range: y}}) => [x.start, x.end, y.start, y.end])"""


@pytest.fixture
def page(chromium, tmp_path):
    routes = make_trips([(0, 1), (202, 1)], [(0, 1.2), (202, 1.2)], weights=[40, 2])
    maps = {
        "Unblended": overline(routes),
        "Raster": rasterise(routes),
        "Aligned": align(routes, AlignSettings(epsilon=2)).flow_map,
    }
    errors = {name: transect_errors(each, routes=routes) for name, each in maps.items()}
    path = tmp_path / "maps.html"
    roads = make_roads([(-200, 1), (402, 1)], name=[MARKUP])
    write_comparison(maps, path, errors=errors, look=Look(title=TITLE, credits=TITLE, roads=roads))
    context = chromium.new_context(offline=True, viewport={"width": 1366, "height": 768})
    page, problems = context.new_page(), []
    page.route("http*://**", lambda route: (problems.append(route.request.url), route.abort()))
    page.on("pageerror", problems.append)
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.goto(path.as_uri())
    expect(page.locator("body")).to_have_attribute("data-ready", "true")
    yield page
    context.close()
    assert problems == []


def point_at_middle(page, number):
    box = page.locator(".map").nth(number).bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2 + 5, box["y"] + box["height"] / 2, steps=3)
    return box


def test_it_draws_three_maps_and_keeps_text_as_text(page):
    expect(page.locator("h1")).to_have_text(TITLE)
    expect(page.locator("#bold")).to_have_count(0)
    expect(page.locator("h2")).to_have_text(["Unblended", "Raster", "Aligned"])
    for number in 1, 2:
        point_at_middle(page, number)
        expect(page.locator(".bk-tooltip-row-value:visible").last).to_have_text("42")
        page.mouse.move(0, 0)
        image = imread(io.BytesIO(page.locator(".map").nth(number).screenshot()))[..., :3] * 255
        busiest = (np.abs(image - rgb(flow_palette())[-1]) < 10).all(axis=2)
        assert busiest.any(axis=0).mean() > 0.8


def test_the_maps_zoom_together_and_stay_true_to_shape(page):
    home = page.evaluate(RANGES)
    point_at_middle(page, 0)
    page.mouse.wheel(0, -300)
    page.wait_for_function(f"({RANGES})()[2][1] < {home[2][1]} - 1")
    page.set_viewport_size({"width": 1000, "height": 900})
    page.wait_for_function(f"{MAPS}[0].inner_width < 330")
    page.get_by_role("button", name="Reset view").click()
    first, *others = page.evaluate(RANGES)
    box = point_at_middle(page, 0)
    assert others == [first, first]
    assert first[:2] == pytest.approx(home[0][:2])
    shape = (first[1] - first[0]) / (first[3] - first[2])
    assert shape == pytest.approx(box["width"] / box["height"], rel=0.02)


def test_streets_are_named_until_the_view_is_too_wide(page):
    names = "Bokeh.documents[0].get_model_by_name('names').data.text"
    assert page.evaluate(names) == [MARKUP]
    page.get_by_role("button", name="Zoom out").click(click_count=4)
    page.wait_for_function(f"{names}.length == 0")


def test_a_street_keeps_a_whole_name_in_view_as_the_map_moves(page):
    for middle in range(-100, 101, 20):
        names = page.evaluate(
            f"""(middle) => {{
              const {{x_range: x, y_range: y, inner_width, inner_height}} = {MAPS}[0]
              const half = 100 * inner_height / inner_width
              x.setv({{start: middle - 100, end: middle + 100}})
              y.setv({{start: -half, end: half}})
              const {{data}} = Bokeh.documents[0].get_model_by_name("names")
              return data.x.map((at) => (100 - Math.abs(at - middle)) * inner_width / 200)
            }}""",
            middle,
        )
        assert len(names) == 1 and names[0] > 2.5 * len(MARKUP)  # Pixels from the nearer edge.


def test_errors_can_be_switched_on(page):
    shown = "[...Bokeh.documents[0].all_models].filter(m => m.name == 'errors' && m.visible).length"
    assert page.evaluate(shown) == 0
    page.get_by_label("Show transects with an error").check()
    assert page.evaluate(shown) == 3
