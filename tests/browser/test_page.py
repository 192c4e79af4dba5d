"""The page under strain: small screens, a reload, and a server that stalls or goes away."""

import re
import signal

import pytest
from playwright.sync_api import expect

from tests.avenue import avenue
from tests.browser.driver import Server
from tests.browser.test_upload import choose_files, make_maps, see
from tests.read.samples import csv_text, save
from trajflow_core.project import save_project

# The texts that their box cuts off.
CUT = """(all) => all
  .filter((e) => e.scrollWidth > e.clientWidth || e.scrollHeight > e.clientHeight + 1)
  .map((each) => each.textContent)"""


def cut_texts(app):
    texts = "section:not([data-place='-1']) :is(h2, p, footer), .guide, .foot, .travel p"
    return app.page.locator(texts).evaluate_all(CUT)


def test_a_phone_shows_one_map_at_a_time_and_a_small_screen_cuts_no_text(open_app):
    app = open_app(size=(390, 844))
    expect(app.card("raster")).to_be_hidden()
    frame = app.settle().card().locator(".map").bounding_box()
    assert frame["width"] > 360 and frame["height"] > 450
    assert cut_texts(app) == []
    for name in "City", "Junction", "Present", "Toggle theme":
        expect(app.page.get_by_role("button", name=name)).to_be_in_viewport(ratio=1)
    app.click("Raster", exact=True)
    app.await_rows("raster.squares")
    expect(app.card()).to_be_hidden()

    expect(app.slider()).not_to_be_in_viewport()
    app.click("Open drawer")
    expect(app.slider()).to_be_in_viewport(ratio=1)
    app.click("Close drawer")
    expect(app.slider()).not_to_be_in_viewport()

    app.page.set_viewport_size({"width": 1024, "height": 768})
    expect(app.slider()).to_be_in_viewport(ratio=1)
    expect(app.card("unblended")).to_be_visible()
    assert cut_texts(app.settle()) == []


def test_a_phone_shows_the_whole_filter_and_zone_and_one_chart_at_a_time(open_app):
    app = open_app("?between=7-9&charts=1", size=(390, 844))
    for words in "mark", ".clock":
        expect(app.page.locator(words)).to_be_in_viewport(ratio=1)
    assert app.page.locator("mark, .clock").evaluate_all(CUT) == []
    charts = app.page.locator(".bk-Figure")
    expect(charts).to_have_count(3)
    assert charts.first.bounding_box()["width"] > 280
    charts.first.hover()
    app.page.mouse.wheel(1000, 0)
    expect(charts.last).to_be_in_viewport(ratio=0.95)


def log_in(app, user, query):
    app.page.goto(f"{app.server.url}logout")
    app.page.goto(app.server.url + query)
    app.page.get_by_label("User").fill(user)
    app.enter("Password", "pw")
    return app.settle()


def test_a_reload_keeps_an_upload_for_its_browser_and_user_alone(new_app, tmp_path):
    save_project(avenue(), tmp_path / "avenue.trajflow")
    with Server(tmp_path / "avenue.trajflow", "--basic-auth", "pw", "--keep-data", 7) as server:
        app = log_in(new_app(server), "ann", "?tab=Data&basemap=none")
        given = app.figures(), app.view()
        choose_files(app, "Trips", save(tmp_path / "mine.csv", csv_text()))
        see(app, "Found 3 trips")
        app.moving(lambda: make_maps(app, "mine.csv"))
        see(app, "for 7 minutes after this tab closes, for this browser alone")
        mine, view, link = app.figures(), app.view(), app.page.url.removeprefix(server.url)
        assert app.reload().figures() == mine != given[0]
        assert app.view() == pytest.approx(view, abs=0.5)
        see(app, "On the maps: mine.csv")

        for other, user in (new_app(server), "ann"), (app, "bob"):
            log_in(other, user, link)
            expect(other.page.get_by_role("alert")).to_contain_text("data of this link is not here")
            assert other.figures() == given[0]
            assert other.view() == pytest.approx(given[1]) and other.data("aligned.lines")["xs"]
            expect(other.page).not_to_have_url(re.compile("data="))


def test_a_link_to_another_city_shows_the_data_that_there_is(open_app, avenue_server):
    app = open_app("?view=-87.7,41.8,-87.6,41.9", server=avenue_server)
    expect(app.page.get_by_role("alert")).to_contain_text("far from these trips")
    assert app.data("aligned.lines")["xs"]


def test_the_page_tells_of_a_stalled_and_a_lost_server_and_comes_back(open_app, tmp_path):
    save_project(avenue(), tmp_path / "avenue.trajflow")
    with Server(tmp_path / "avenue.trajflow") as server:
        app = open_app("?epsilon=3", server=server)
        view = app.moving(lambda: app.click("District")).view()
        server.process.send_signal(signal.SIGSTOP)
        app.tab("Layers")
        waiting = app.page.locator(".waiting:visible")
        assert "Loading" in waiting.evaluate("(tab) => getComputedStyle(tab, '::before').content")
        expect(app.page.get_by_text("slow to answer")).to_be_visible()
        server.process.send_signal(signal.SIGCONT)
        expect(app.page.get_by_text("slow to answer")).to_be_hidden()
        expect(waiting).to_have_count(0)
    lost = app.page.get_by_role("alertdialog")
    expect(lost).to_contain_text("connection to the server is lost")
    assert lost.evaluate("(dialog) => dialog.matches(':modal')")  # So no control can be moved.
    with Server(tmp_path / "avenue.trajflow", port=server.port):
        expect(lost).to_be_hidden()
        assert app.await_epsilon(3).view() == pytest.approx(view, abs=0.5)
        app.excuse("ERR_CONNECTION_REFUSED")
        app.close()


def test_long_work_shows_in_the_page_and_in_its_title(app):
    app.click("Demo trips")
    app.enter("Trips", 20_000)  # Many seconds of work on any machine, which the next entry stops.
    expect(app.page).to_have_title("Working… trajflow")
    expect(app.card().locator(".map")).to_have_css("cursor", "progress")
    expect(app.page.locator(".status")).to_be_visible()
    app.enter("Trips", 30)
    see(app, "Demo: 30 simulated trips")
    expect(app.page).to_have_title("trajflow")
    expect(app.page.locator(".status")).to_be_hidden()


def test_a_widget_sends_no_old_value_back(open_app, avenue_server):
    app = open_app(server=avenue_server)
    field = app.page.get_by_label("ε (m)")
    # As from the server, a second value comes just as React draws the first.
    field.evaluate("""(input) => {
      const model = [...Bokeh.documents[0].all_models].find((each) => each.label === "ε (m)")
      const receive = (value) => model.setv({value_input: value}, {sync: false})
      window.values = []
      model.properties.value_input.change.connect(() => values.push(model.value_input))
      Object.defineProperty(input, "defaultValue", {configurable: true, set() {
        delete input.defaultValue
        receive("4")
      }})
      receive("3")
    }""")
    expect(field).to_have_value("4")
    assert app.page.evaluate("values") == ["3", "4"]
