"""A real server and a real Chromium. Every page fails its test on a console error or on a
request that leaves the test's own server."""

import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.avenue import avenue
from tests.browser.driver import PATIENCE, App, Server
from tests.builders import make_trips
from tests.conftest import missing
from trajflow_core.project import Project, save_project


def pytest_collection_modifyitems(items):
    for item in items:
        if Path(__file__).parent in item.path.parents:
            item.add_marker(pytest.mark.browser)


@pytest.fixture(scope="session")
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        missing("Chromium is not on PATH")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        yield browser
        browser.close()


@pytest.fixture(scope="session")
def demo_server(chromium, private_cache):
    with Server() as server:
        yield server


@pytest.fixture(scope="session")
def tiny_server(chromium, private_cache, tmp_path_factory):
    """One short trip, on a server that logs "freed" whenever a tab's session has been."""
    path = tmp_path_factory.mktemp("tiny") / "<i>one.trajflow"
    trips = make_trips([(0, 0), (5, 0)])
    save_project(Project(trips, trips), path)
    options = ("--epsilon", 1, "--trace", "never", "--allow-origin", "maps.example")
    with Server(path, *options, command=("-m", "tests.browser.watched", "serve")) as server:
        yield server


@pytest.fixture(scope="session")
def avenue_server(chromium, private_cache, tmp_path_factory):
    """A divided avenue with named side streets. Its tiles are a picture on the server itself."""
    path = tmp_path_factory.mktemp("avenue") / "avenue.trajflow"
    save_project(avenue(), path)
    tiles = "/static/extensions/panel/images/apple-touch-icon.png?{z}/{x}/{y}"
    with Server(path, "--tiles", tiles, "--tiles-credit", "© <b>Town</b> survey") as server:
        yield server


@pytest.fixture
def new_app(chromium):
    """Return a function that makes a browser of its own for a Server, with nothing yet loaded."""
    apps = []

    def make(server, **options):
        apps.append(App(chromium, server, **options))
        return apps[-1]

    yield make
    for app in apps:
        app.close()
    assert [problem for app in apps for problem in app.problems()] == []


@pytest.fixture
def open_app(new_app, request):
    """Return a function that opens a tab and awaits its maps: the demo, unless given a Server."""

    def open_tab(query="", *, server=None, **options):
        return new_app(server or request.getfixturevalue("demo_server"), **options).open(query)

    return open_tab


@pytest.fixture
def app(open_app):
    """A fresh tab of the demo, with its three maps drawn."""
    return open_app()
