"""Photograph the app for the README and the docs: python -m assets.make_pictures [NAME ...]"""

import argparse
import io
import shutil
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect, sync_playwright

from benchmarks.harness import DATA
from tests.browser.driver import PATIENCE, App, Server
from trajflow_core.plot.corridors import CORRIDORS

COLOURS = 256  # A palette keeps a screenshot small.
# True once the ε chart has a point for every value up to the slider's end.
_SWEPT = """(largest) => {
  const plot = Bokeh.documents[0].get_model_by_name("miscounted")
  return [...plot?.renderers[0].data_source.data.x ?? []].includes(largest)
}"""


def as_it_opens(app: App) -> None:
    pass


def tuning(app: App) -> None:
    largest = float(app.slider().get_by_role("slider").get_attribute("max"))
    app.page.wait_for_function(_SWEPT, arg=largest)


def corridors(app: App) -> None:
    app.await_epsilon(max(CORRIDORS))


def busy_district(app: App) -> None:
    app.moving(lambda: app.click("District"))


def worst_transect(app: App) -> None:
    app.tab("Where the errors are")
    app.moving(lambda: app.page.locator("[data-row='0']").click())
    gate = app.await_rows("transect.gate").data("transect.gate")
    app.page.mouse.move(*app.pixel(sum(gate["xs"][0]) / 2, sum(gate["ys"][0]) / 2))
    expect(app.page.locator(".tip")).to_contain_text("Estimate")


def answered(words: str) -> Callable[[App], None]:
    return lambda app: expect(app.page.get_by_text(words).first).to_be_visible()


# The question that docs/questions.md walks through: one street, on weekday mornings.
_CLOSURE = (
    "?demo_no_roads=0&tab=Ask&between=07:00-09:00&days=mon-fri&ask_road=24.9485,60.16781"
    "&ask_question="
)
_STREET = "&view=24.9440,60.1660,24.9540,60.1700"
_CENTRE = "&view=24.9350,60.1650,24.9550,60.1750"
# In Porto: the Boavista roundabout, and the ring road at the Francos interchange.
_BOAVISTA = "view=-8.6326,41.1550,-8.6256,41.1610"
_RING_ROAD = "view=-8.6500,41.1645,-8.6360,41.1705"
# Pictures of other data than the demo. docs/data.md credits it.
_HANNOVER = tuple(DATA / "hannover" / f"group_{group}.json" for group in "ab")
_PORTO = DATA / "porto/trips.csv.gz", "--roads", DATA / "porto/roads.osm.pbf", "--interval", 15
INPUTS = {
    **dict.fromkeys(("app", "corridors", "tuning", "errors", "present"), _PORTO),
    **dict.fromkeys(("hannover", "ask-difference"), _HANNOVER),
}

PICTURES: dict[str, tuple[str, Callable[[App], None]]] = {
    "opening": ("", as_it_opens),
    "app": (f"?{_BOAVISTA}", as_it_opens),
    "corridors": ("?follow_zoom=1&one_map=1&errors=0", corridors),
    "tuning": ("?charts=1", tuning),
    "errors": ("?charts=1&dark=1&tab=Layers", worst_transect),
    "present": (f"?present=1&dark=1&errors=0&left=raster&{_RING_ROAD}", as_it_opens),
    "hannover": ("?basemap=none&errors=0", busy_district),
    "ask-when": (f"{_CLOSURE}when{_STREET}&errors=0", answered("Pohjoisesplanadi by hour")),
    "ask-link": (f"{_CLOSURE}link{_CENTRE}", answered("Pohjoisesplanadi, both ways")),
    "ask-turns": (f"{_CLOSURE}turns{_STREET}&ask_junction=24.94946,60.16783", answered("4 arms")),
    "ask-counts": (
        f"{_CLOSURE}counts{_CENTRE}&ask_simulated=1&ask_expand=1&ask_hours=10",
        answered("Estimated against observed"),
    ),
    "ask-difference": (
        "?tab=Ask&ask_question=difference&ask_share=1&basemap=none",
        answered("From file"),
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(PICTURES))
    names = parser.parse_args().names or PICTURES
    expect.set_options(timeout=PATIENCE)
    with ExitStack() as stack, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        servers: dict[tuple[object, ...], Server] = {}
        for name in names:
            query, arrange = PICTURES[name]
            inputs = INPUTS.get(name, ())
            if inputs not in servers:
                servers[inputs] = stack.enter_context(Server(*inputs))
            app = App(browser, servers[inputs]).open(query)
            arrange(app)
            shot = app.settle().page.screenshot(animations="disabled")
            app.close()
            screen = Image.open(io.BytesIO(shot))
            small = screen.convert("RGB").quantize(COLOURS, Image.Quantize.FASTOCTREE)
            small.save(Path(__file__).with_name(f"{name}.png"), optimize=True)


if __name__ == "__main__":
    main()
