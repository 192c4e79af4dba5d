"""Looking at the demo's maps."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

METHODS = ("unblended", "raster", "aligned")


def metres_across(app):
    left, bottom, right, top = app.view()
    return min(right - left, top - bottom) / np.cosh(top / 6_378_137)


def assert_undistorted(app):
    left, bottom, right, top = app.view()
    for method in METHODS:
        assert app.view(method) == [left, bottom, right, top]
        frame = app.card(method).locator(".map").bounding_box()
        shape = frame["width"] / frame["height"]
        assert (right - left) / (top - bottom) == pytest.approx(shape, rel=0.01)


def test_the_demo_opens_close_up_where_the_maps_differ(app):
    assert app.figures("aligned")["mean error"] < app.figures("unblended")["mean error"] / 10
    assert app.figures("aligned")["length"] < app.figures("unblended")["length"]
    wrong = {method: len(app.data(f"{method}.error_labels")["text"]) for method in METHODS}
    assert wrong["raster"] > wrong["aligned"]
    expect(app.page.locator(".guide")).to_contain_text("✓ marks the lowest error")
    expect(app.page.locator(".best")).to_have_count(1)
    expect(app.card().locator(".best")).to_be_visible()
    shade = app.page.locator(".legend .dot").last.evaluate("(dot) => dot.style.background")
    red, green, blue = map(int, re.findall(r"\d+", shade))
    assert blue > 1.5 * max(red, green)  # The tick is green.
    assert "Pohjoisesplanadi" in app.data("streets.names")["text"]  # From a mere backdrop.
    assert app.data("aligned.flow_labels")["text"]
    assert len(app.data("raster.squares")["x"]) > 100
    assert app.data("backdrop.buildings")["xs"] and app.data("backdrop.streets")["xs"]
    expect(app.page.locator(".legend")).to_contain_text("against the true flow")
    expect(app.page.locator(".credit")).to_contain_text("OpenStreetMap contributors")
    assert app.tiles == []


def test_the_maps_move_together_by_mouse_keyboard_and_overview(app):
    mouse, opening = app.page.mouse, app.view()

    def drag():
        mouse.move(450, 300)
        mouse.down()
        mouse.move(550, 300, steps=4)
        mouse.up()

    assert app.moving(drag).view()[0] < opening[0]
    assert metres_across(app.moving(lambda: mouse.wheel(0, -200))) < 140
    assert_undistorted(app)
    before = metres_across(app)
    app.moving(lambda: app.card("raster").get_by_role("application").press("-"))
    assert metres_across(app) == pytest.approx(2 * before, rel=0.01)

    assert metres_across(app.moving(lambda: app.click("City"))) > 1000
    assert not app.data("aligned.flow_labels")["text"]
    assert not app.data("overview.ring")["x"]
    assert app.data("raster.image")["dw"] and not app.data("raster.squares")["x"]
    assert metres_across(app.moving(lambda: app.click("District"))) == pytest.approx(700, rel=0.01)
    assert metres_across(app.moving(lambda: app.click("Junction"))) == pytest.approx(140, rel=0.01)
    assert app.data("overview.ring")["x"] == pytest.approx([np.mean(app.view()[::2])])
    bar = app.card().locator(".scale")
    share = bar.bounding_box()["width"] / app.card().locator(".map").bounding_box()["width"]
    assert f"{share * 140:.0f} m" == bar.inner_text()

    north = app.view()[3]
    assert app.moving(lambda: mouse.click(170, 75)).view()[3] > north
    app.moving(lambda: app.page.set_viewport_size({"width": 1800, "height": 800}))
    assert_undistorted(app)


def test_hover_gives_flows_and_errors_and_a_tap_draws_the_transect(app):
    dots, labels = app.data("unblended.errors"), app.data("aligned.flow_labels")
    # The dot nearest a label of the aligned map is in view, and on a line of all three maps.
    x, y = min(
        zip(dots["x"], dots["y"], strict=True),
        key=lambda xy: np.hypot(*(np.c_[labels["x"], labels["y"]] - xy).T).min(),
    )
    spot = app.pixel(x, y, "unblended")
    app.page.mouse.move(*spot)
    tip = app.page.locator(".tip")
    expect(tip).to_contain_text(re.compile(r"Unblended\d.*Raster\d.*Aligned\d.*Estimate"))
    estimate, truth, error = re.search(
        r"Estimate(\d+)True flow(\d+)Error(.\d+)", tip.text_content()
    ).groups()
    assert int(estimate) - int(truth) == int(error.replace("−", "-"))

    app.page.mouse.click(*spot)
    gate = app.await_rows("transect.routes").data("transect.gate")
    assert (np.mean(gate["xs"]), np.mean(gate["ys"])) == pytest.approx((x, y), abs=0.1)


def test_layers_scale_theme_and_tiles(app):
    view, log_shades = app.view(), app.data("aligned.lines")["colour"]
    app.tab("Layers")
    app.choose("Colour scale", "Linear")
    expect(app.page.locator(".legend")).to_contain_text("linear scale")
    assert app.settle().data("aligned.lines")["colour"] != log_shades
    for label, source, shown in (
        ("Errors at transects", "unblended.errors", False),
        ("Labels", "aligned.flow_labels", False),
        ("Street names", "streets.names", False),
        ("Raw GPS fixes", "fixes.image", True),
        ("Routes", "routes.image", True),
    ):
        app.page.get_by_role("switch", name=label).press("Space")
        app.await_rows(source, shown)

    app.choose("Base map", "Grey tiles")
    failure = app.page.get_by_text("Map tiles did not load")
    expect(failure).to_be_visible()
    assert re.fullmatch(r"https://tile.openstreetmap.org/\d+/\d+/\d+.png", app.tiles[0].url)
    assert app.tiles[0].headers["referer"] == app.server.url  # Its terms ask for both of these.
    credit = app.page.locator(".credit").get_by_role("link", name="OpenStreetMap")
    expect(credit).to_have_attribute("href", "https://www.openstreetmap.org/copyright")
    app.await_rows("backdrop.streets", False)
    app.choose("Base map", "None")
    expect(failure).to_be_hidden()
    app.click("Toggle theme")
    expect(app.card().locator(".map")).to_have_css("background-color", "rgb(20, 23, 31)")
    assert app.settle().view() == view
    app.moving(lambda: app.page.set_viewport_size({"width": 1500, "height": 700}))
    assert_undistorted(app)


def test_presenting_swipes_between_any_two_maps(app):
    app.click("Present")
    expect(app.card("raster")).to_be_hidden()
    expect(app.page.get_by_role("tab", name="Tune")).not_to_be_in_viewport()
    app.choose("Left", "Raster")
    expect(app.card("unblended")).to_be_hidden()
    app.await_rows("raster.squares")
    assert app.card("raster").bounding_box() == app.card("aligned").bounding_box()
    assert app.card().bounding_box()["width"] > 1300
    assert set(app.data("aligned.flow_labels")["font"]) == {"17px"}
    assert_undistorted(app)

    divider = app.page.get_by_role("slider", name="Swipe")
    divider.drag_to(app.card("raster"), target_position={"x": 270, "y": 300}, force=True)
    expect(divider).to_have_attribute("aria-valuenow", "20")
    divider.press("ArrowRight")
    cut = re.compile(r"inset\(0px 0px 0px 2[45]")
    expect(app.card().locator(".map")).to_have_css("clip-path", cut)
    handle, frame = divider.bounding_box(), app.card().locator(".map").bounding_box()
    assert handle["height"] == pytest.approx(frame["height"], abs=3)  # It cuts no heading.

    label = app.data("aligned.flow_labels")["x"][0]
    x = app.pixel(label, 0)[0]
    app.page.mouse.move(handle["x"] + handle["width"] / 2, 200)
    app.page.mouse.down()
    app.page.mouse.move(x, 200)
    app.page.mouse.up()
    labels = "Bokeh.documents[0].get_model_by_name('aligned.flow_labels').data.x"
    app.page.wait_for_function(f"(x) => !{labels}.includes(x)", arg=label)
    for source in "aligned.flow_labels", "raster.flow_labels", "raster.error_labels":
        places = [app.pixel(each, 0)[0] for each in app.settle().data(source)["x"]]
        assert min(abs(each - x) for each in places) > 12

    app.page.keyboard.press("Escape")
    expect(app.card("unblended")).to_be_visible()
