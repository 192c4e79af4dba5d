import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from playwright.sync_api import expect

from tests.ask.long_road import LANE_NAME, LENGTH, NAME, write_long_road
from tests.browser.asking import in_view, labels, notice, on_map, press, save, sees, tap, view_of
from tests.browser.driver import Server


@pytest.fixture(scope="module")
def road(chromium, private_cache, tmp_path_factory):
    with Server(*write_long_road(tmp_path_factory.mktemp("road"))) as server:
        yield server


def tip_at(app, x, y):
    app.page.mouse.move(*app.pixel(*on_map(x, y)))
    return app.page.get_by_role("tooltip")


def test_how_fast_shows_a_queue_and_its_delay(open_app, road, tmp_path):
    app = open_app(f"?tab=Ask&ask_question=speeds&{view_of(700, 0, 150)}", server=road)
    app.click("08:00-09:00")
    assert {"9", "36", "54"} <= labels(sees(app, "Filtered: 08:00–09:00"))
    expect(tip_at(app, 725, -3)).to_contain_text(f"{NAME}, eastboundMedian9 km/h")
    expect(tip_at(app, 725, 3)).to_contain_text("westboundMedian36 km/h")
    lines = gpd.read_file(save(app, "Map", tmp_path))
    assert lines.speed_kmh.between(8.5, 9.5).sum() >= 3
    assert save(app, "Picture", tmp_path).read_bytes().startswith(b"\x89PNG")

    press(app, "Delay")
    delays = labels(sees(app, "Delays are against 22:00–06:00 in Europe/Berlin"))
    assert max(int(text.replace("−", "-")) for text in delays) == pytest.approx(333, rel=0.05)
    app.enter("quiet period", "12-13")
    expect(notice(app)).to_contain_text("too few trips fit the quiet period")


def test_two_taps_give_travel_times_by_hour(open_app, road, tmp_path):
    app = sees(open_app("?tab=Ask&ask_question=speeds", server=road), "Tap two places")
    tap(app, 300, 0)
    sees(app, "Now tap where")
    tap(app, 1700, 0)
    sees(app, f"From A to B on {NAME}")
    assert app.data("ask.arms")["text"] == ["A", "B"]
    hours = pd.read_csv(save(app, "Travel times", tmp_path)).dropna().set_index("hour")
    assert hours.median_s.to_dict() == pytest.approx({3: 93, 8: 190}, rel=0.03)
    press(app, "Swap A and B")
    sees(app, "The median of 20 trips is 2 min 20 s")


def test_sparse_fixes_are_drawn_pale_and_said(open_app, tmp_path):
    with Server(*write_long_road(tmp_path, interval=30, each=3)) as server:
        app = sees(open_app("?tab=Ask&ask_question=speeds", server=server), "too sparse to tell")
        assert app.data("ask.sparse lines")["xs"]
        expect(app.page.locator(".legend")).to_contain_text("Pale: fixes over 200 m apart")
        app.close()


def test_trips_with_an_interval_but_no_start_have_speeds(open_app, tmp_path):
    trips, *roads = write_long_road(tmp_path, each=3)
    pd.read_csv(trips).drop(columns="unixtime").to_csv(trips, index=False)
    with Server(trips, *roads, "--interval", 1) as server:
        sees(open_app("?tab=Ask&ask_question=speeds", server=server), "Traffic moves at").close()


def test_the_busiest_roads_follow_the_hour_sort_fly_and_download(open_app, road, tmp_path):
    app = open_app("?tab=Ask", server=road)
    press(app, "Busiest roads")
    sees(app, f"The busiest is {NAME}, with 60 trips")
    app.click("08:00-09:00")
    sees(app, f"The busiest is {NAME}, with 40 trips")
    names = app.page.get_by_role("rowheader")
    expect(names).to_have_text([NAME, LANE_NAME])
    expect(app.page.get_by_role("row", name=LANE_NAME)).to_have_text(re.compile("2218$"))
    app.click("km/h")
    expect(app.page.get_by_role("columnheader", name="km/h")).to_have_attribute(
        "aria-sort", "descending"
    )
    app.click("km/h")
    expect(names).to_have_text([LANE_NAME, NAME])

    app.moving(lambda: app.click(LANE_NAME))
    assert in_view(app, (LENGTH, 0), (LENGTH, 300), (1000, 0)) == [True, True, False]
    assert app.data("ask.street")["xs"]
    assert pd.read_csv(save(app, "List", tmp_path)).name.tolist() == [NAME, f"'{LANE_NAME}"]


def test_streets_are_named_in_titles_and_tips(open_app, road):
    app = sees(open_app("?tab=Ask", server=road), "Tap a road for")
    tap(app, 1000, 0)
    sees(app, f"{NAME} by hour")
    press(app, "Where from, to")
    sees(app, f"60 trips on {NAME}, both ways")
    press(app, "Which way")
    sees(app, "Each direction has a band")
    expect(tip_at(app, 1000, 0)).to_contain_text(f"{NAME} · Flow here")


def test_a_streets_name_lies_over_an_answers_lines_and_clear_of_its_numbers(open_app):
    app = open_app("?tab=Ask&ask_question=speeds&view=24.940,60.164,24.955,60.171")
    names, numbers = (app.await_rows(each).data(each) for each in ("streets.names", "ask.labels"))
    pixel = (app.view()[2] - app.view()[0]) / app.card().locator(".map").bounding_box()["width"]
    middle = np.column_stack([names["x"], names["y"]])
    half = np.column_stack([np.cos(names["angle"]), np.sin(names["angle"])])
    half *= [[2.5 * len(text) * pixel] for text in names["text"]]
    spans = shapely.multilinestrings(np.stack([middle - half, middle + half], axis=1))
    assert shapely.multipoints(np.c_[numbers["x"], numbers["y"]]).distance(spans) > 11 * pixel
    levels = app.page.evaluate("""() => Object.fromEntries(Bokeh.documents[0]
      .get_model_by_name("aligned").renderers.map((r) => [r.data_source.name, r.level]))""")
    assert (levels["ask.speed lines"], levels["streets.names"]) == ("glyph", "annotation")


@pytest.mark.parametrize("raw", [0, 1])
def test_the_demos_streets_name_a_junctions_arms_and_the_list(open_app, raw):
    place = "ask_junction=24.9495,60.1678"
    app = sees(open_app(f"?demo_no_roads={raw}&tab=Ask&ask_question=turns&{place}"), "arms, flow")
    expect(app.page.get_by_role("rowheader").filter(has_text="esplanadi").first).to_be_visible()
    press(app, "Busiest roads")
    sees(app, "The busiest is Unioninkatu")
