"""Changing the settings."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser.driver import Server

CHART = """(name) => {
  const plot = Bokeh.documents[0].get_model_by_name(name)
  const view = plot && Bokeh.index.find_one(plot)
  if (!view?.el.isConnected) return null
  const {left, top, height} = view.el.getBoundingClientRect()
  const {x, top: bars} = plot.renderers[0].data_source.data
  const spot = (value) => [left + view.frame.x_scale.compute(value), top + height / 2]
  return bars ? [...bars] : x.length > 7 && [...x].map((value) => [value, ...spot(value)])
}"""


def test_the_slider_changes_chicagos_aligned_map_and_its_errors(open_app, public_data):
    trips, roads = public_data / "chicago/trips.csv", public_data / "chicago/roads.gpkg"
    with Server(trips, "--crs", "EPSG:32616", "--roads", roads) as server:
        app = open_app(server=server)
        expect(app.page.locator(".legend")).to_contain_text("the routes as matched")
        view, unblended, aligned = app.view(), app.figures("unblended"), app.figures()
        lines, dots = app.data("aligned.lines"), app.data("aligned.errors")
        assert aligned["mean error"] < unblended["mean error"] / 10
        assert app.data("unblended.lines")["xs"] and app.data("raster.image")["dw"]

        app.drag_epsilon(0)
        assert app.await_epsilon(0).figures() == unblended
        assert app.data("aligned.lines") != lines
        assert len(app.data("aligned.errors")["x"]) > len(dots["x"])
        assert (app.view(), app.figures("unblended")) == (view, unblended)
        app.close()


def test_the_newest_setting_wins_and_measuring_has_its_own_settings(open_app):
    app = open_app("?demo_no_roads=0")
    recommended = app.card().locator("header").inner_text()
    for epsilon in (7, 0, 6):
        app.drag_epsilon(epsilon)
    app.await_epsilon(6)
    slider = app.slider().get_by_role("slider")
    slider.press("ArrowRight")
    good = app.await_epsilon(6 + float(slider.get_attribute("step"))).figures()

    app.click("Raster and errors")
    cells = app.figures("raster")["cells"]
    app.enter("Raster cell size", 6)
    expect(app.card("raster").locator("header")).to_contain_text("6 m cells")
    assert app.figures("raster")["cells"] < cells / 2
    assert app.figures() == good
    app.enter("Transect spacing", 5)
    expect(app.card().locator("footer")).not_to_contain_text(f"{good['mean error']:.2f}")
    app.enter("Transect width", "wide")
    expect(app.page.get_by_label("Transect width")).to_have_attribute("aria-invalid", "true")

    app.click("Recommended")
    expect(app.card().locator("header")).to_have_text(recommended, use_inner_text=True)


def test_epsilon_can_be_typed_and_is_described_and_a_wild_one_is_a_warning(open_app, avenue_server):
    app = open_app(server=avenue_server)
    for typed, words in (
        ("1.25", "closer than 1.25 m become one line. That is less than recommended"),
        ("wide", "Give a number from 0 up to 1,000."),
        ("0", "only identical segments are added up"),
        ("90 m", "closer than 90 m become one line. That is more than recommended"),
    ):
        app.enter("ε (m)", typed)
        expect(app.page.get_by_text(words)).to_be_visible()
    app.await_epsilon(90).tab("Save")
    warning = app.page.get_by_role("alert").filter(has_text="90 m is far beyond the 2 m")
    expect(warning).to_be_in_viewport()
    app.tab("Tune")
    app.click("Recommended")
    expect(warning).to_be_hidden()
    expect(app.page.get_by_label("ε (m)")).to_have_value("2")


def test_a_small_epsilon_on_raw_trips_says_that_their_roads_are_traced_first(open_app):
    app = open_app("?epsilon=1")
    expect(app.page.get_by_text("raw trips are first put on roads traced")).to_be_visible()


def test_epsilon_follows_the_zoom_on_one_large_map(open_app, avenue_server):
    app = open_app(server=avenue_server)
    app.moving(lambda: app.click("One map"))
    expect(app.card("raster")).to_be_hidden()
    assert app.card().bounding_box()["width"] > 1000
    expect(app.slider()).to_be_in_viewport()
    both_sides = app.figures()["length"]

    app.page.get_by_role("switch", name="follows the zoom").click()
    expect(app.await_epsilon(40).card().locator("header")).to_contain_text("Corridors")
    assert app.figures()["length"] < 0.6 * both_sides
    expect(app.page.locator(".legend")).to_contain_text("against all trips on roads within 40 m")
    as_corridors = app.figures()
    expect(app.page.get_by_label("ε (m)")).to_have_value("40")
    app.card().get_by_role("button", name="Zoom in").click()
    app.await_epsilon(20).click("District")
    assert app.await_epsilon(2).figures()["length"] == both_sides

    app.enter("ε (m)", 5)
    expect(app.page.get_by_role("switch", name="follows the zoom")).not_to_be_checked()
    app.await_epsilon(5).click("Raster", exact=True)
    expect(app.card("raster")).to_be_visible()
    assert as_corridors["miscounted"] < 5  # Against both carriageways' trips.


def test_steps_show_the_map_converge_and_say_when_the_limit_stopped_it(open_app):
    app = open_app("?epsilon=10&demo_no_roads=0")
    result = app.figures()
    app.click("Watch it converge")
    app.click("First")
    expect(app.card().locator("header")).to_contain_text("Step 1 of")
    # The unblended map has more lines, as it is also cut where the road changes.
    assert {**app.figures(), "lines": 0} == {**app.figures("unblended"), "lines": 0}
    expect(app.page.get_by_text(f": {app.figures()['lines']:,.0f} lines.")).to_be_visible()
    app.click("Next")
    expect(app.card().locator("header")).to_contain_text("Step 2 of")
    app.click("Result")
    expect(app.page.get_by_text("Nothing changes after this")).to_be_visible()
    assert app.figures() == result
    app.click("Play from the trips")
    expect(app.page.get_by_role("button", name="Pause")).to_be_visible()
    expect(app.card().locator("header")).to_contain_text("Step 2 of")
    expect(app.page.get_by_text("Nothing changes after this")).to_be_visible()

    app.click("Alignment settings")
    app.page.get_by_role("switch", name="Keep carriageways").click()
    expect(app.card().locator("footer")).not_to_contain_text(f"{result['lines']:,.0f}")
    app.enter("Most iterations", 1)
    expect(app.card().locator("header")).to_contain_text("iteration limit")
    expect(app.page.get_by_text("j_max = 1")).to_be_visible()


def test_raw_tracks_are_not_called_lines_and_an_unfinished_map_moves_no_tick(app):
    assert app.figures("unblended")["raw lines"] == 1000 and "lines" in app.figures()
    expect(app.card().locator(".best")).to_be_visible()
    app.click("Watch it converge")
    app.click("First")
    expect(app.card().locator("footer")).to_contain_text("raw lines")
    expect(app.page.locator(".best")).to_have_count(0)


def test_the_charts_choose_epsilon_and_lead_to_the_worst_transect(open_app):
    app = open_app("?demo_no_roads=0")
    app.click("Charts")
    epsilon, *spot = app.page.wait_for_function(CHART, arg="miscounted").json_value()[-1]
    app.page.mouse.click(*spot)
    app.await_epsilon(epsilon)
    expect(app.slider().get_by_role("slider")).to_have_attribute("aria-valuenow", f"{epsilon:g}")

    app.tab("Where the errors are")
    bars = app.page.wait_for_function(CHART, arg="histogram").json_value()
    assert sum(bars) == pytest.approx(100)
    assert bars[0] < 50  # Few of the unblended map's transects are exact.
    row = app.page.locator("[data-row='0']")
    error = row.locator("b").inner_text()
    app.moving(lambda: row.get_by_role("button").press("Enter"))
    gate, (left, _, right, _) = app.await_rows("transect.gate").data("transect.gate"), app.view()
    assert np.mean(gate["xs"]) == pytest.approx((left + right) / 2, abs=0.1)
    assert error in app.data("aligned.error_labels")["text"]


@pytest.mark.parametrize(("raw", "names"), [(0, "Aligned,Unblended"), (1, "Aligned")])
def test_a_chart_names_only_the_lines_that_it_draws(open_app, raw, names):
    app = open_app(f"?demo_no_roads={raw}")
    app.click("Charts")
    app.page.wait_for_function(CHART, arg="miscounted")
    named = """(names) => {
      const plot = Bokeh.documents[0].get_model_by_name("lines")
      const {items} = plot.center.find((each) => each.type === "Legend")
      return items.filter((item) => item.visible).map((item) => item.label.value).join() === names
    }"""
    app.page.wait_for_function(named, arg=names)


def test_the_demo_takes_other_trips_and_matches_them(app):
    view = app.view()
    app.click("Demo trips")
    app.enter("Trips", 60)
    expect(app.page.get_by_text("Demo: 60 simulated trips")).to_be_visible()
    for label, value in (("Seed", 3), ("GPS noise", 2)):
        before = app.settle().card("unblended").locator("footer").inner_text()
        app.enter(label, value)
        expect(app.card("unblended").locator("footer")).not_to_have_text(
            before, use_inner_text=True
        )
    raw, traced = app.settle().figures("unblended"), app.figures()

    app.page.get_by_role("switch", name="Match the trips").click()
    expect(app.page.get_by_text(re.compile("Demo: .* matched to the roads"))).to_be_visible()
    expect(app.page).to_have_url(re.compile("demo_no_roads=0"))
    assert raw["length"] > 2 * app.settle().figures()["length"]
    assert traced["length"] == pytest.approx(app.figures()["length"], rel=0.25)
    assert app.view() == view
