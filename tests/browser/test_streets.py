"""Knowing where you are: names, the search, and the server's own tiles."""

import numpy as np
from playwright.sync_api import expect

from tests.avenue import MARKUP


def test_streets_are_found_named_and_stay_text(open_app, avenue_server):
    app = open_app(server=avenue_server)
    assert not app.data("streets.names")["text"]  # The whole avenue is too wide a view.
    field, found = app.page.get_by_label("Street name"), app.page.locator(".found")
    app.click("Search for a street")
    field.fill("nowhere")
    expect(found).to_have_text("No loaded road has such a name.")
    field.fill("sao joao")
    app.moving(lambda: field.press("Enter"))
    assert "Rua de São João" in app.data("streets.names")["text"]
    street = app.data("street.routes")
    x, y = (np.mean([each for each in street[axis][0] if each]) for axis in ("xs", "ys"))
    app.page.mouse.move(*app.pixel(x, y))
    expect(app.page.locator(".tip")).to_contain_text("Rua de São JoãoFlow here")

    app.click("Search for a street")
    field.fill("img")
    app.moving(lambda: app.click(MARKUP))
    assert MARKUP in app.data("streets.names")["text"]
    app.card().locator(".map").hover()
    expect(app.page.locator(".tip")).to_have_text(MARKUP)


def test_a_servers_own_tiles_are_its_base_map(open_app, avenue_server):
    app = open_app(server=avenue_server)
    expect(app.card().locator(".tiles img").first).to_have_js_property("naturalWidth", 180)
    expect(app.page.locator(".credit")).to_have_text("© <b>Town</b> survey")
    expect(app.page.get_by_text("Map tiles did not load")).to_be_hidden()
    assert app.tiles == []
