"""The page says how much travel its maps hold, and can act on its own advice."""

import geopandas as gpd
from playwright.sync_api import expect

from tests.browser.driver import Server
from tests.browser.test_page import cut_texts
from tests.builders import make_trips
from tests.match.towns import drive, make_roads


def test_a_low_share_is_a_warning_until_matching_again_mends_it(open_app, tmp_path):
    roads = make_roads([(1000, 0), (0, 0)], [(0, 0), (0, 300)], oneway=[True, False], id=[7, 8])
    roads.lines.to_file(tmp_path / "roads.gpkg")
    drives = (drive((0, 0), (end, 0), step=50, noise=0) for end in (1000, 2000))
    make_trips(*drives).to_geodataframe().to_file(tmp_path / "trips.gpkg")
    with Server(tmp_path / "trips.gpkg", "--roads", tmp_path / "roads.gpkg") as server:
        app = open_app(server=server)
        line = app.page.locator(".travel")
        expect(line.get_by_role("alert")).to_contain_text("of the recorded travel is on the map")
        expect(line).to_contain_text("km beyond the area of the roads")
        for width in 1920, 390, 1366:
            app.page.set_viewport_size({"width": width, "height": 768})
            assert cut_texts(app.settle()) == []

        app.tab("Data")
        expect(app.page.locator(".advice")).to_contain_text("with “Keep travel off the roads”")
        app.choose("Show on the maps", "stretches that went the wrong way")
        app.await_rows("rejected.lines")
        app.page.get_by_label("Keep travel off the roads").click()
        app.click("Match again")
        expect(line).to_have_text("100% of the recorded travel is on the map (3.00 of 3.00 km).")
        expect(app.page.locator(".advice")).to_have_count(0)
        app.settle()

        app.tab("Save")
        app.choose("Cut lines", "By road, with its id")
        flows = gpd.read_file(app.download("Flow map", tmp_path), layer="flows")
        assert flows[~flows.off_network][["road_id", "flow_backward"]].values.tolist() == [[7, 2]]
        app.close()
