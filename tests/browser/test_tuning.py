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
        expect(app.page.locator(".legend")).to_contain_text("proxy")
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


def test_the_newest_setting_wins_and_measuring_has_its_own_settings(app):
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


def test_steps_show_the_map_converge_and_say_when_the_limit_stopped_it(open_app):
    app = open_app("?epsilon=10")
    result = app.figures()
    app.click("Watch it converge")
    app.click("First")
    expect(app.card().locator("header")).to_contain_text("Step 1 of")
    assert app.figures() == app.figures("unblended")
    expect(app.page.get_by_text(f": {app.figures()['lines']:,.0f} lines.")).to_be_visible()
    app.click("Next")
    expect(app.card().locator("header")).to_contain_text("Step 2 of")
    app.click("Result")
    expect(app.page.get_by_text("Nothing changes after this")).to_be_visible()
    assert app.figures() == result

    app.click("Alignment settings")
    app.page.get_by_role("switch", name="Keep carriageways").click()
    expect(app.card().locator("footer")).not_to_contain_text(f"{result['lines']:,.0f}")
    app.enter("Most iterations", 1)
    expect(app.card().locator("header")).to_contain_text("iteration limit")
    expect(app.page.get_by_text("j_max = 1")).to_be_visible()


def test_the_charts_choose_epsilon_and_lead_to_the_worst_transect(app):
    app.click("Charts")
    epsilon, *spot = app.page.wait_for_function(CHART, arg="mean_error").json_value()[-1]
    app.page.mouse.click(*spot)
    exact = app.await_epsilon(epsilon).figures()["exact"]
    expect(app.slider().get_by_role("slider")).to_have_attribute("aria-valuenow", f"{epsilon:g}")

    app.tab("Where the errors are")
    bars = app.page.wait_for_function(CHART, arg="histogram").json_value()
    assert sum(bars) == pytest.approx(100)
    assert round(bars[0]) == app.figures("unblended")["exact"] < exact
    row = app.page.locator("[data-row='0']")
    error = row.locator("b").inner_text()
    app.moving(lambda: row.get_by_role("button").press("Enter"))
    gate, (left, _, right, _) = app.await_rows("transect.gate").data("transect.gate"), app.view()
    assert np.mean(gate["xs"]) == pytest.approx((left + right) / 2, abs=0.1)
    assert error in app.data("aligned.error_labels")["text"]


def test_the_demo_takes_other_trips_and_does_without_roads(app):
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
    matched = app.settle().figures()

    app.page.get_by_role("switch", name="No road network").click()
    expect(app.page.get_by_text(re.compile("Demo: .* no road network"))).to_be_visible()
    assert app.settle().figures("unblended")["length"] > 2 * matched["length"]
    assert app.figures()["length"] == pytest.approx(matched["length"], rel=0.25)
    assert app.view() == view
