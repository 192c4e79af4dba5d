"""What the tests of the Ask tab do. Places are in metres, as for `make_trips`."""

import re

import geopandas as gpd
import numpy as np
from playwright.sync_api import expect

from tests.ask.town import degrees
from trajflow_app.web.draw.viewport import WEB_MERCATOR, Box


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


def in_view(app, *places):
    return Box(*app.view()).holds(np.array([on_map(*place) for place in places])).tolist()


def view_of(x, y, reach):
    """Return the part of a link that shows this square."""
    corners = *degrees(x - reach, y - reach), *degrees(x + reach, y + reach)
    return "view=" + ",".join(f"{each:.6f}" for each in corners)


def notice(app):
    """The words on the map that say why it is empty."""
    return app.page.locator(".cards").get_by_role("note")
