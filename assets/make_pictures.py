"""Photograph the demo for the README and the docs: python -m assets.make_pictures [NAME ...]"""

import argparse
import io
import shutil
from collections.abc import Callable
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect, sync_playwright

from tests.browser.driver import PATIENCE, App, Server

COLOURS = 256  # A palette keeps a screenshot small.
# True once the ε chart has a point for every value up to the slider's end.
_SWEPT = """(largest) => {
  const plot = Bokeh.documents[0].get_model_by_name("mean_error")
  return [...plot?.renderers[0].data_source.data.x ?? []].includes(largest)
}"""


def as_it_opens(app: App) -> None:
    pass


def tuning(app: App) -> None:
    largest = float(app.slider().get_by_role("slider").get_attribute("max"))
    app.page.wait_for_function(_SWEPT, arg=largest)
    app.moving(lambda: app.click("City"))


def worst_transect(app: App) -> None:
    app.tab("Where the errors are")
    app.moving(lambda: app.page.locator("[data-row='0']").click())
    gate = app.await_rows("transect.gate").data("transect.gate")
    app.page.mouse.move(*app.pixel(sum(gate["xs"][0]) / 2, sum(gate["ys"][0]) / 2))
    expect(app.page.locator(".tip")).to_contain_text("Estimate")


PICTURES: dict[str, tuple[str, Callable[[App], None]]] = {
    "app": ("?demo_no_roads=1", as_it_opens),
    "opening": ("", as_it_opens),
    "tuning": ("?charts=1", tuning),
    "errors": ("?charts=1&dark=1&tab=Layers&demo_no_roads=1", worst_transect),
    "present": ("?present=1&dark=1&errors=0&left=raster&demo_no_roads=1", as_it_opens),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(PICTURES))
    names = parser.parse_args().names or PICTURES
    expect.set_options(timeout=PATIENCE)
    with Server() as server, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for name in names:
            query, arrange = PICTURES[name]
            app = App(browser, server).open(query)
            arrange(app)
            screen = Image.open(io.BytesIO(app.settle().page.screenshot(animations="disabled")))
            small = screen.convert("RGB").quantize(COLOURS, Image.Quantize.FASTOCTREE)
            small.save(Path(__file__).with_name(f"{name}.png"), optimize=True)
            app.close()


if __name__ == "__main__":
    main()
