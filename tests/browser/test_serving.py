"""The server: who may reach it, what it keeps, and a very large map."""

import socket
import subprocess
import sys
import time

import psutil
import pytest
import requests
from playwright.sync_api import expect

from tests.browser.driver import PATIENCE, Server
from tests.browser.huge import save_grid
from trajflow_app.web.draw.lines import POINT_BUDGET
from trajflow_app.web.server import serve
from trajflow_core.errors import InputError


@pytest.fixture
def http():
    with requests.Session() as session:
        session.trust_env = False  # No proxy.
        yield session


def test_it_listens_on_loopback_and_talks_only_to_allowed_origins(tiny_server, http):
    sockets = psutil.Process(tiny_server.process.pid).net_connections()
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}

    def refused(origin):
        headers = {"Upgrade": "websocket", "Connection": "Upgrade", "Origin": origin}
        return http.get(tiny_server.url + "ws", headers=headers, timeout=60).status_code == 403

    assert refused("http://elsewhere.example")
    assert not refused("http://maps.example")


def test_a_password_guards_the_page(tmp_path, http):
    save_grid(tmp_path / "grid.trajflow", 10)
    with Server(tmp_path / "grid.trajflow", "--basic-auth", "open sesame") as server:
        for password, welcome in (("wrong", False), ("open sesame", True)):
            login = {"username": "planner", "password": password}
            http.post(server.url + "login", login, allow_redirects=False, timeout=60)
            page = http.get(server.url, allow_redirects=False, timeout=60)
            assert page.status_code == (200 if welcome else 302)


def test_a_closed_tab_is_freed_and_a_file_name_stays_text(open_app, tiny_server):
    app = open_app("?basemap=none&spacing=17&charts=1", server=tiny_server)
    expect(app.page.get_by_text("<i>one.trajflow")).to_be_visible()
    expect(app.page.get_by_text("Click a chart")).to_be_visible()
    assert "freed 17" not in tiny_server.log()
    app.close()
    deadline = time.monotonic() + PATIENCE / 1000
    while "freed 17" not in tiny_server.log():
        assert time.monotonic() < deadline
        time.sleep(0.2)


def test_bad_input_stops_the_server_with_its_message(tmp_path):
    (tmp_path / "empty.csv").touch()
    command = [sys.executable, "-m", "trajflow_app.cli", "serve", tmp_path / "empty.csv"]
    run = subprocess.run(
        [*command, "--port", "0", "--no-browser"], capture_output=True, text=True, timeout=180
    )
    assert run.returncode == 2
    assert "empty.csv" in run.stderr
    assert "Traceback" not in run.stderr


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match=f"port {port} .* another program"):
            serve(port=port, show=False)


def test_a_huge_map_is_shaded_from_afar_and_sent_by_viewport_close_up(open_app, tmp_path):
    lines = save_grid(tmp_path / "grid.trajflow", 200_000)
    with Server(tmp_path / "grid.trajflow") as server:
        app = open_app(server=server)
        assert app.figures()["lines"] == lines >= 200_000
        assert app.data("aligned.image")["dw"] and not app.data("aligned.lines")["xs"]
        expect(app.card("unblended")).to_be_hidden()
        expect(app.slider().get_by_role("slider")).to_be_disabled()
        # With no roads, tiles are the base map.
        expect(app.page.get_by_text("Map tiles did not load")).to_be_visible()
        app.click("Hide this notice")
        expect(app.page.get_by_text("Map tiles did not load")).to_be_hidden()
        assert app.tiles[0].url.startswith("https://tile.openstreetmap.org/")
        app.click("Present")
        expect(app.page.get_by_role("button", name="Exit")).to_be_visible()
        expect(app.page.get_by_role("combobox", name="Left")).to_be_hidden()  # There is no swipe.
        app.click("Exit")

        app.moving(lambda: app.click("District"))
        assert 0 < sum(map(len, app.data("aligned.lines")["xs"])) < POINT_BUDGET / 5
        assert not app.data("aligned.image")["dw"]
        app.close()
