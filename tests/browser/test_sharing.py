"""Links and downloads."""

import re

import geopandas as gpd
import pandas as pd
import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.browser.driver import Server
from tests.builders import make_trips
from trajflow_core import align_project
from trajflow_core.align import AlignSettings, align
from trajflow_core.project import Project, load_project, save_project
from trajflow_core.project.model import settings_to_save


def test_a_link_brings_back_the_picture_and_other_tabs_keep_their_own(open_app):
    app, other = open_app(), open_app("?k=0&view=nowhere")
    expect(other.page.get_by_role("alert")).to_contain_text("made no sense: view, k.")
    other.click("Dismiss")
    expect(other.page.get_by_role("alert")).to_be_hidden()
    untouched = other.figures(), other.view()

    app.drag_epsilon(7)
    app.click("Toggle theme")
    app.moving(lambda: app.click("District")).await_epsilon(7)
    expect(app.page).to_have_url(re.compile("epsilon=7&dark=1&view="))
    assert (other.figures(), other.view()) == untouched

    other.open(app.page.url.removeprefix(app.server.url))
    assert other.figures() == app.figures()
    assert other.view() == pytest.approx(app.view(), abs=0.5)
    assert other.page.locator(".mui-dark").count()


def test_panels_own_theme_argument_darkens_the_maps_too(open_app, tiny_server):
    app = open_app("?theme=dark&basemap=none", server=tiny_server)
    expect(app.card().locator(".map")).to_have_css("background-color", "rgb(20, 23, 31)")


def test_a_failed_alignment_shows_why_and_leaves_the_last_good_map(open_app, tiny_server):
    app = open_app("?basemap=none", server=tiny_server)
    good = app.figures()
    app.slider().get_by_role("slider").press("End")
    expect(app.page.get_by_role("alert")).to_contain_text("shrinks to a point")
    assert app.settle().figures() == good
    app.await_epsilon(1).enter("ε (m)", 900)
    expect(app.page.get_by_role("alert")).to_contain_text("shrinks to a point at ε = 900 m")
    expect(app.page.get_by_label("ε (m)")).to_have_value("1")
    expect(app.page.get_by_text("closer than 1 m become one line")).to_be_visible()
    assert app.data("aligned.lines")["xs"]


def test_downloads_hold_what_is_on_screen(open_app, tmp_path):
    app = open_app("?epsilon=3&tab=Save")
    figures = app.figures()
    flows = gpd.read_file(app.download("Flow map", tmp_path), layer="flows")
    assert len(flows) == figures["lines"]
    assert flows.length.sum() / 1000 == pytest.approx(figures["length"], abs=0.05)

    app.choose("Format", "CSV")
    errors = pd.read_csv(app.download("Errors", tmp_path)).groupby("method")["error"].mean()
    assert set(errors.index) == {"unblended", "raster", "aligned"}
    assert errors["aligned"] == pytest.approx(figures["mean error"], abs=0.0051)

    project = load_project(app.download("Project file", tmp_path))
    assert (len(project.trips), project.settings["align"]["epsilon"]) == (1000, 3)
    with Image.open(app.download("Raster", tmp_path)) as raster:
        assert raster.format == "TIFF"
    with Image.open(app.download("Picture", tmp_path)) as picture:
        assert picture.width > 2000

    app.page.goto(app.download("Linked maps", tmp_path).as_uri())
    expect(app.page.get_by_text("Aligned, ε = 3 m")).to_be_visible()
    app.page.wait_for_function("Bokeh.documents[0]?.is_idle")


def test_a_stored_map_is_not_saved_under_another_epsilon(open_app, tmp_path):
    routes, made = make_trips([(0, 0), (300, 0)], [(0, 6), (300, 6)]), AlignSettings(epsilon=2)
    stored = align(routes, made).flow_map
    project = Project(routes, routes, settings=settings_to_save(made), flow_map=stored)
    save_project(project, tmp_path / "stored.trajflow")
    with Server(tmp_path / "stored.trajflow") as server:
        app = open_app("?epsilon=10&tab=Save", server=server)
        saved = load_project(app.download("Project file", tmp_path))
        app.close()
    assert (stored.flow.max(), align_project(saved).flow.max()) == (1, 2)
