from itertools import chain

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.ask.town import LANE, MIDDLE, OPTIONS, E, S, W, degrees, write_town
from tests.browser.asking import (
    close_menu,
    flows,
    in_view,
    labels,
    notice,
    on_map,
    press,
    save,
    sees,
    tap,
    view_of,
)
from tests.browser.driver import Server


@pytest.fixture(scope="module")
def trips(tmp_path_factory):
    return write_town(tmp_path_factory.mktemp("town"))


@pytest.fixture(scope="module")
def town(chromium, private_cache, trips):
    with Server(trips, *OPTIONS) as server:
        yield server


def shows_lane(app, source):
    west, south = on_map(LANE[0] / 2, LANE[1] - 50)
    x, y = (np.array([*chain(*app.settle().data(source)[axis])], float) for axis in ("xs", "ys"))
    return ((x > west) & (y > south)).any()


def test_when_filters_all_three_maps_and_shows_a_roads_hours(open_app, town, tmp_path):
    app = open_app(server=town)
    cells = app.figures("raster")["cells"]
    app.tab("Ask")
    app.click("Dates and time zone")
    app.page.get_by_role("combobox", name="Time zone").fill("lisb")
    app.page.get_by_role("option", name="Europe/Lisbon").click()
    sees(app, "Time zone: Europe/Lisbon")
    app.enter("Time of day", "6:00-7:00")
    sees(app, "Filtered: 06:00–07:00")
    assert app.figures("unblended")["length"] == app.figures()["length"] == 0.4
    assert app.figures()["mean error"] == 0
    assert 0 < app.figures("raster")["cells"] < cells / 2

    tap(app, 120, 0)
    sees(app, "The busiest hour is 06:00–07:00, with 6 of the 9")
    assert pd.read_csv(save(app, "Hours", tmp_path)).flow[6:8].tolist() == [6, 3]

    app.enter("Time of day", "7 to 8")
    sees(app, "is no window of time")
    app.enter("Time of day", "")
    press(app, "Sat")
    sees(app, "Filtered: sat")
    sees(open_app("?" + app.page.url.partition("?")[2], server=town), "No hour has traffic")


def test_the_page_starts_in_local_time_and_says_why_a_map_is_empty(open_app, town, tmp_path):
    app = sees(open_app("?between=10-11", server=town), "Time zone: Europe/Berlin")
    expect(notice(app)).to_have_text(
        "No trip fits 10:00–11:00. The trips run on 2 days from 2024-05-13 to 2024-05-18 "
        "(Mon, Sat), at 07:00–09:00, 16:00–17:00, 22:00–23:00 (Europe/Berlin)."
    )
    legend = app.page.locator(".legend")
    expect(legend).not_to_contain_text("Error")
    app.tab("Ask")
    sees(app, "Trips on 2 days from 2024-05-13 to 2024-05-18")
    app.click("07:00-08:00: 6 trips")
    sees(app, "Filtered: 07:00–08:00")
    expect(notice(app)).to_be_hidden()
    app.page.get_by_label("Flows per day").click()
    sees(app, "per day (the mean of 2 days)")
    expect(legend).to_contain_text("trips per day")
    expect(legend).to_contain_text("Error")
    assert set(app.data("aligned.flow_labels")["text"]) == {"3"}
    app.enter("Time of day", "")
    sees(app, "Filtered: per day")
    press(app, "Safe to publish")
    app.enter("Fewest vehicles", 12)
    expect(notice(app)).to_contain_text("No line is shared by 12 or more vehicles")


def test_the_day_plays_its_hours_with_traffic_on_one_scale(open_app, town):
    app = open_app("?tab=Ask", server=town)
    # The page keeps the record, as a test that polls could miss an hour.
    app.page.evaluate("""() => {
      Object.assign(window, {hours: [], legends: []})
      Bokeh.documents[0].on_change(({attr, value}) => {
        const hour = attr === "text" && /Filtered: \\D*(\\d\\d)/.exec(value)
        if (hour) hours.push(+hour[1])
        if (attr === "legend") legends.push(value.split("Error")[0])
      })
    }""")
    press(app, "Play")
    app.page.wait_for_function("() => hours.length > 4")
    press(app, "Pause")
    assert app.page.evaluate("hours")[:5] == [7, 8, 16, 22, 7]
    assert len(set(app.page.evaluate("legends"))) == 1
    press(app, "Clear")
    expect(app.page.get_by_text("Filtered:")).to_be_hidden()


def test_the_slider_names_an_hour_only_while_the_maps_show_it(open_app, town):
    app = sees(open_app("?tab=Ask&between=16-17", server=town), "Hour: 16")
    app.enter("Time of day", "7-9")
    sees(app, "Hour by hour")
    expect(app.page.get_by_text("Hour:")).to_be_hidden()
    app.click("07:00-08:00")
    sees(app, "Hour: 7").page.get_by_role("slider", name="Hour").press("ArrowRight")
    sees(sees(app, "Filtered: 08:00–09:00"), "Hour: 8")


def test_a_links_times_are_local_unless_it_names_a_zone(open_app, town):
    local = open_app("?between=7-8", server=town).figures()
    assert local["length"] == 0.4
    assert open_app("?between=5-6&timezone=UTC", server=town).figures() == local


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
    app.enter("From period", "mon 7-8")
    assert labels(sees(app, "From mon 07:00–08:00 (6 trips) to 14:00–20:00 (4 trips)")) == {
        "−6",
        "+4",
    }
    assert app.data("ask.fall lines")["xs"] and app.data("ask.rise lines")["xs"]
    app.enter("To period", "10-11")
    expect(notice(app)).to_contain_text("No trip fits 10:00–11:00, so there is nothing to compare")
    assert not app.settle().data("ask.fall lines")["xs"]
    press(app, "Two groups")
    app.choose("To group", "bike")
    sees(app, "From mode = car (9 trips) to mode = bike (1 trip)")
    assert flows(save(app, "Map", tmp_path), "change") == [-9, -5, -3, 1]

    press(app, "Does it match")
    chooser = app.page.locator("input[type=file]")
    (broken := tmp_path / "notes.csv").write_text("lon,lat,note\n9.7,52.3,none\n")
    chooser.set_input_files(broken)
    sees(app, "notes.csv: no one column holds counts")
    chooser.set_input_files(trips.with_name("counts.csv"))
    expect(app.page.locator(".figures")).to_contain_text("3sites1.000R²0%")
    assert labels(app) == {"5", "7", "9"}
    colours = app.data("ask.flow lines")["colour"]
    app.page.get_by_label("Expand the sample").click()
    expect(app.page.locator(".figures")).to_contain_text("100%GEH below 5× 10")
    sees(app, "biased")
    assert labels(sees(app, "the sample × 10")) == {"50", "70", "90"}
    assert max(app.data("ask.flow lines")["colour"]) > max(colours)
    assert len(app.data("ask.sites")["x"]) == 3
    assert max(flows(save(app, "Expanded map", tmp_path))) == 90


def test_what_changed_starts_from_periods_that_have_trips(open_app, town):
    app = open_app("?tab=Ask&ask_question=difference&days=mon", server=town)
    sees(app, "From 22:00–08:00 (7 trips) to 08:00–09:00 (3 trips)")
    expect(app.page.get_by_label("To period")).to_have_value("08:00-09:00")
    assert app.data("ask.fall lines")["xs"] and app.data("ask.rise lines")["xs"]


def test_select_link_and_counts_frame_their_answers(open_app, town, trips, tmp_path):
    app = open_app(f"?tab=Ask&ask_question=link&{view_of(120, 0, 20)}", server=town)
    sees(app, "Tap a road to see")
    assert in_view(app, W, S) == [False, False]
    tap(app, 120, 0)
    sees(app, "9 trips by 7 vehicles on this road")
    assert in_view(app, W, S, E) == [True] * 3
    assert sorted(app.data("ask.ends")["marker"]) == ["circle"] * 2 + ["square"] * 2
    assert flows(save(app, "Origins and destinations", tmp_path)) == [3, 3, 6, 6]

    road = ",".join(map(str, degrees(120, 0)))
    app = open_app(f"?tab=Ask&ask_question=link&ask_road={road}&{view_of(120, 0, 20)}", server=town)
    assert in_view(sees(app, "9 trips by 7"), W) == [False]  # A link keeps its own view.
    press(app, "Does it match")
    app.page.locator("input[type=file]").set_input_files(trips.with_name("counts.csv"))
    sees(app, "Estimated against observed")
    assert in_view(app, (-120, 3), (120, 3), (3, 120)) == [True] * 3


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
        press(app, "How fast")
        expect(notice(app)).to_contain_text("Speeds need a time at each fix")
        press(app, "Busiest roads")
        expect(notice(app)).to_contain_text("No road of this map has a name")
        app.close()


def test_no_result_is_lost_while_the_page_is_being_updated(open_app, trips):
    with Server(trips, *OPTIONS, command=("-m", "tests.browser.preempted", "serve")) as server:
        app = open_app("?tab=Ask", server=server)
        for hour in [7, 8, 16, 22] * 3:
            app.click(f"{hour:02}:00-{hour + 1:02}:00")
            sees(app, f"Filtered: {hour:02}:00")
        app.close()
