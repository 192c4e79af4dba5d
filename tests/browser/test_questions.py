import re
from itertools import chain

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.ask.town import LANE, MIDDLE, OPTIONS, degrees, write_town
from tests.browser.driver import Server
from trajflow_app.web.draw.viewport import WEB_MERCATOR


@pytest.fixture(scope="module")
def trips(tmp_path_factory):
    return write_town(tmp_path_factory.mktemp("town"))


@pytest.fixture(scope="module")
def town(chromium, private_cache, trips):
    with Server(trips, *OPTIONS) as server:
        yield server


def on_map(x, y):
    return degrees(x, y, WEB_MERCATOR)


def tap(app, x, y):
    app.page.mouse.click(*app.pixel(*on_map(x, y)))


def sees(app, text):
    expect(app.page.get_by_text(text).filter(visible=True).first).to_be_visible()
    return app.settle()


def press(app, name):
    app.page.get_by_role("button", name=re.compile(f"^(\\w+ )?{name}$")).click()


def close_menu(app):
    """Redrawing a menu can take the focus from it, so the key goes to one of its items."""
    items = app.page.locator("li.MuiMenuItem-root")
    items.first.press("Escape")
    expect(items).to_have_count(0)


def save(app, name, folder):
    return app.download(re.compile(f"^(download )?{name}$"), folder)


def flows(path, name="flow"):
    return sorted(gpd.read_file(path, layer=0)[name])


def labels(app):
    return set(app.settle().data("ask.labels")["text"])


def shows_lane(app, source):
    west, south = on_map(LANE[0] / 2, LANE[1] - 50)
    x, y = (np.array([*chain(*app.settle().data(source)[axis])], float) for axis in ("xs", "ys"))
    return ((x > west) & (y > south)).any()


def test_when_filters_all_three_maps_and_shows_a_roads_hours(open_app, town, tmp_path):
    app = open_app(server=town)
    cells = app.figures("raster")["cells"]
    app.tab("Ask")
    app.click("Dates and time zone")
    app.page.get_by_role("combobox", name="Time zone").fill("berl")
    app.page.get_by_role("option", name="Europe/Berlin").click()
    app.enter("Time of day", "7:00-8:00")
    sees(app, "Filtered: 07:00–08:00")
    assert app.figures("unblended")["length"] == app.figures()["length"] == 0.4
    assert app.figures()["mean error"] == 0
    assert 0 < app.figures("raster")["cells"] < cells / 2

    tap(app, 120, 0)
    sees(app, "The busiest hour is 07:00–08:00, with 6 of the 9")
    assert pd.read_csv(save(app, "Hours", tmp_path)).flow[7:9].tolist() == [6, 3]

    app.enter("Time of day", "7 to 8")
    sees(app, "is no window of time")
    app.enter("Time of day", "")
    press(app, "Sat")
    sees(app, "Filtered: sat")
    sees(open_app("?" + app.page.url.partition("?")[2], server=town), "No hour has traffic")


def test_the_day_plays_on_one_scale(open_app, town):
    app = open_app("?tab=Ask", server=town)
    press(app, "Play")
    legends = set()
    for hour in "06:00–07:00", "08:00–09:00":
        expect(app.page.get_by_text(f"Filtered: {hour}")).to_be_visible()
        legends.add(app.page.locator(".legend .ramp").inner_text())
    press(app, "Pause")
    assert len(legends) == 1
    press(app, "Clear")
    expect(app.page.get_by_text("Filtered:")).to_be_hidden()


def test_who_filters_splits_and_counts_vehicles(open_app, town, tmp_path):
    app = open_app("?tab=Ask&ask_question=who", server=town)
    sees(app, "14 trips by 11 vehicles")
    press(app, "Split")
    expect(app.page.get_by_role("row", name="<b>bus</b> 4 3")).to_be_visible()
    assert set(gpd.read_file(save(app, "Maps", tmp_path)).group) == {"car", "bike", "<b>bus</b>"}

    press(app, "Filter")
    app.choose("Only these", "<b>bus</b>")
    sees(app, "4 trips by 3 vehicles")
    close_menu(app)
    press(app, "Vehicles")
    assert labels(app.await_rows("ask.labels")) == {"3"}
    app.page.mouse.move(*app.pixel(*on_map(0, 100)))
    expect(app.page.get_by_role("tooltip")).to_contain_text("Distinct vehicles3Flow4")
    assert flows(save(app, "Map", tmp_path), "vehicles") == [3, 3]


def test_bands_select_link_and_turns(open_app, town, tmp_path):
    app = open_app("?tab=Ask&ask_question=directions", server=town).await_rows("ask.arrows")

    def side_of_westmost_arrow():
        arrows = app.data("ask.arrows")
        first = np.argmin([xs[0] for xs in arrows["xs"]])
        xs, ys = arrows["xs"][first], arrows["ys"][first]
        assert xs[0] == max(xs)  # It points east, as all traffic there goes.
        west, middle = np.array([on_map(-200, 0), on_map(*MIDDLE)]).T
        return "north" if ys[0] > np.interp(xs[0], west, middle) else "south"

    assert side_of_westmost_arrow() == "south"
    press(app, "On the left")
    sees(app, "on the left as traffic sees it")
    assert side_of_westmost_arrow() == "north"
    assert save(app, "Picture", tmp_path).read_bytes().startswith(b"\x89PNG")

    press(app, "Where from, to")
    sees(app, "Tap a road to see")
    tap(app, 120, 0)
    sees(app, "9 trips by 7 vehicles on this road")
    press(app, "Westbound")
    assert labels(sees(app, "3 trips by 3 vehicles on this road, westbound")) == {"3"}
    assert flows(save(app, "Map", tmp_path)) == [3, 3]

    press(app, "Turning counts")
    sees(app, "Tap a junction for")
    tap(app, 5, 5)
    sees(app, "4 arms, flow 14")
    expect(app.page.get_by_role("row", name="West 1 6 – – 7")).to_be_visible()
    expect(app.page.get_by_alt_text("The turning diagram")).to_be_visible()
    assert pd.read_csv(save(app, "Table", tmp_path)).flow.tolist() == [3, 4, 1, 6]

    app.tab("Tune")
    expect(app.card("raster")).to_be_visible()
    expect(app.page.get_by_alt_text("The turning diagram")).to_be_hidden()


def test_difference_and_observed_counts(open_app, town, trips, tmp_path):
    app = open_app("?tab=Ask&ask_question=difference", server=town)
    app.enter("From period", "mon 5-6")
    assert labels(sees(app, "From mon 05:00–06:00 to 14:00–20:00")) == {"−6", "+4"}
    assert app.data("ask.fall lines")["xs"] and app.data("ask.rise lines")["xs"]
    press(app, "Two groups")
    app.choose("To group", "bike")
    sees(app, "From mode = car to mode = bike")
    assert flows(save(app, "Map", tmp_path), "change") == [-9, -5, -3, 1]

    press(app, "Does it match")
    chooser = app.page.locator("input[type=file]")
    (broken := tmp_path / "notes.csv").write_text("lon,lat,note\n9.7,52.3,none\n")
    chooser.set_input_files(broken)
    sees(app, "notes.csv: no one column holds counts")
    chooser.set_input_files(trips.with_name("counts.csv"))
    expect(app.page.locator(".figures")).to_contain_text("3sites1.000R²0%")
    app.page.get_by_label("Expand the sample").click()
    expect(app.page.locator(".figures")).to_contain_text("100%GEH below 5× 10")
    sees(app, "biased")
    assert len(app.data("ask.sites")["x"]) == 3
    assert max(flows(save(app, "Expanded map", tmp_path))) == 90


def test_a_servers_min_trips_holds_in_every_view_and_cannot_be_lowered(open_app, trips, tmp_path):
    with Server(trips, *OPTIONS, "--min-trips", 2, "--timezone", "Europe/Berlin") as server:
        query = "?tab=Ask&ask_question=publish&min_trips=1&fixes=1&routes=1"
        app = sees(open_app(query, server=server), "allows no fewer than 2")
        assert app.data("aligned.lines")["xs"]
        assert not shows_lane(app, "aligned.lines") and not shows_lane(app, "unblended.lines")
        assert not app.data("fixes.image")["x"] and not app.data("routes.image")["x"]
        assert flows(save(app, "Map", tmp_path)) == [5, 7, 7, 9]

        press(app, "Which way")
        assert labels(app.await_rows("ask.arrows")) <= {"3", "4", "5", "6", "7"}
        assert not shows_lane(app, "ask.flow lines")
        press(app, "Turning counts")
        sees(app, "Tap a junction for")
        tap(app, *MIDDLE)
        sees(app, "4 arms, flow 13")
        press(app, "When")
        sees(app, "Tap a road for")
        tap(app, -120, 0)
        sees(app, "The busiest hour is 07:00–08:00, with 6 of the 6")
        press(app, "Who")
        sees(app, "14 trips by 11 vehicles")
        app.page.get_by_role("combobox", name="Only these").click()
        expect(app.page.locator("li.MuiMenuItem-root")).to_have_text(["car", "<b>bus</b>"])
        close_menu(app)
        app.tab("Save")
        expect(app.page.get_by_role("button", name="Project file")).to_be_disabled()
        app.close()


def test_trips_with_no_times_say_so_and_survive_a_link_that_filters_by_time(open_app, trips):
    with Server(trips, *OPTIONS, "--time", "") as server:
        app = sees(open_app("?tab=Ask&between=7-9", server=server), "cannot be told apart by time")
        assert shows_lane(app, "aligned.lines")
        expect(app.page.locator(".alert")).to_contain_text("no times")
        app.close()
