"""The whole app in a browser, behind nginx with TLS, a prefix and a login."""

import time
from functools import partial
from types import SimpleNamespace

import geopandas as gpd
from playwright.sync_api import expect

from tests.browser.driver import PATIENCE, App
from tests.read.samples import csv_text, save
from tests.serve.loopback import Visitor, is_app, manual_location, nginx, start_server


def test_login_upload_download_and_the_limits(chromium, tmp_path):
    options = "--basic-auth", "pw", "--prefix", "/maps", "--max-sessions", 1, "--max-uploads", 0.001
    browser = SimpleNamespace(new_context=partial(chromium.new_context, ignore_https_errors=True))
    with (
        start_server(tmp_path, *options) as server,
        nginx(tmp_path, manual_location(server)) as (url, certificate),
        Visitor(certificate) as second,
    ):
        app = App(browser, SimpleNamespace(url=f"{url}/maps/", log=server.log))
        app.page.goto(f"{url}/maps/?basemap=none&tab=Data")
        app.page.get_by_label("User").fill("ann")
        app.enter("Password", "pw")
        assert app.settle().figures()["lines"] == 1

        files = app.page.get_by_label("Trips: choose files")
        files.set_input_files(save(tmp_path / "large.csv", "x" * 2_000_000))
        expect(app.page.get_by_text("of the server's 1 MB")).to_be_visible()
        files.set_input_files(save(tmp_path / "trips.csv", csv_text()))
        expect(app.page.get_by_text("Found 3 trips")).to_be_visible()
        app.tab("Save")
        assert len(gpd.read_file(app.download("Flow map", tmp_path), layer="flows")) == 1

        full = second.post(f"{url}/maps/login", {"username": "bob", "password": "pw"})
        assert full.status_code == 503
        assert "limit of open tabs is 1" in full.text
        app.close()
        assert app.problems() == []
        deadline = time.monotonic() + PATIENCE / 1000
        while not is_app(second.get(f"{url}/maps/")):
            assert time.monotonic() < deadline
            time.sleep(0.2)
