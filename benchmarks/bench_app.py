"""The app in Chromium: the wait at launch, at the slider, in a crowd and on a huge map."""

import shutil
import statistics
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

from playwright.sync_api import expect, sync_playwright

from benchmarks.harness import PORTO_ROADS, PORTO_TRIPS, Row
from benchmarks.release import release_figures
from tests.browser.driver import PATIENCE, App, Server
from tests.browser.huge import save_grid

EPSILONS = (3.0, 4.0, 5.0, 6.0, 7.0)  # None is the demo's own, which is ready from the start.
RAW_EPSILONS = (3.0, 7.0, 8.0)
# From end to end of each slider.
PORTO_EPSILONS = {"matched": (4.0, 10.0, 15.0, 19.5), "raw": (4.0, 15.0, 22.0, 29.5)}
MATCHED = "?demo_no_roads=0"
USERS = 5
JUNCTION_BAR, DISTRICT_BAR = "20 m", "200 m"
HUGE_LINES = 200_000

# Milliseconds from the next release of the mouse until `element` shows `text`, all is drawn if
# `settled`, and the browser has painted. The page times itself, to leave out the driver's delays.
_STOPWATCH = """([element, text, settled]) => {
  window.stopwatch = new Promise((resolve) => addEventListener("pointerup", (release) => {
    const look = () => {
      const drawn = !settled || element.closest(".maps").dataset.settled === "true"
      if (!(drawn && element.textContent.includes(text))) return requestAnimationFrame(look)
      requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - release.timeStamp)))
    }
    look()
  }, {once: true, capture: true}))
}"""
_FRAMES = """() => {
  window.frameTimes = []
  const tick = (now) => { window.frameTimes.push(now); requestAnimationFrame(tick) }
  requestAnimationFrame(tick)
}"""


def run() -> Iterator[Row]:
    before = release_figures("app", rows=3)  # Its next row, with five users, can hang.
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for row, first in zip_longest(_demo(browser), before):
            earlier = [f"{first} in the first release"] if first else []
            yield replace(row, baseline="; ".join([*earlier, *filter(None, [row.baseline])]))
        yield from _porto(browser)
        yield from _huge_map(browser)
        browser.close()


def _demo(browser: Any) -> Iterator[Row]:
    """The first release opened on matched routes, so the rows after the launch use those."""
    with Server() as server:  # The first launch ever compiles kernels and matches the demo.
        App(browser, server).open().open(MATCHED).close()
    start = time.perf_counter()
    with Server() as server:
        app = App(browser, server).open()
        yield Row("App: launch to three drawn maps", _since(start), target="10 s")
        waits = _move_slider(app, RAW_EPSILONS)
        yield from _slider(app.open(MATCHED))
        yield from _crowd([app, *(App(browser, server).open(MATCHED) for _ in range(USERS - 1))])
        yield Row("App: slider release to redrawn map, a new ε on raw trips", _spread(waits))


def _slider(app: App) -> Iterator[Row]:
    for name, target in (("a new ε", "1.5 s"), ("an ε seen before", "0.4 s")):
        waits = _move_slider(app, EPSILONS)
        yield Row(f"App: slider release to redrawn map, {name}", _spread(waits), target=target)


def _porto(browser: Any) -> Iterator[Row]:
    for kind, roads in (("matched", ("--roads", PORTO_ROADS)), ("raw", ())):
        with Server(PORTO_TRIPS, "--interval", 15, *roads) as server:
            app = App(browser, server)
            app.page.set_default_timeout(5 * PATIENCE)  # Tracing Porto can take minutes.
            waits = _move_slider(app.open(), PORTO_EPSILONS[kind])
            yield Row(f"App: the same for a new ε on Porto, {kind}", _spread(waits), target="2 s")
            app.close()


def _move_slider(app: App, epsilons: tuple[float, ...]) -> list[float]:
    waits = []
    for epsilon in epsilons:
        expect(app.card().locator("header")).not_to_contain_text(f"ε = {epsilon:g} m")
        _start_stopwatch(app, "header", f"ε = {epsilon:g} m", settled=True)
        app.drag_epsilon(epsilon)
        waits.append(_read_stopwatch(app))
    return waits


def _crowd(apps: list[App]) -> Iterator[Row]:
    """Each user in turn clicks for an answer from the server, just after all have moved ε."""
    alone = [(_click(app), app.settle())[0] for app in apps]
    waits = []
    for turn, clicker in enumerate(apps):
        epsilon = 8.0 + turn
        for app in apps:
            app.drag_epsilon(epsilon)
        waits.append(_click(clicker))
        for app in apps:
            app.await_epsilon(epsilon)
    work = f"App: a click answered while {USERS} users tune"
    yield Row(work, _spread(waits), f"with nobody tuning: {_spread(alone)}", "0.5 s")
    for app in apps:
        app.close()


def _click(app: App) -> float:
    """Time a change of scale: the server chooses the new view, which the scale bar then shows."""
    close_up = app.card().locator(".scale").inner_text() == JUNCTION_BAR
    button = app.page.get_by_role("button", name="District" if close_up else "Junction")
    button.hover()
    _start_stopwatch(app, ".scale", DISTRICT_BAR if close_up else JUNCTION_BAR, settled=False)
    button.click()
    return _read_stopwatch(app)


def _huge_map(browser: Any) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "grid.trajflow")
        lines = save_grid(path, HUGE_LINES)
        with Server(path) as server:
            app = App(browser, server).open("?basemap=none")
            for scale in ("City", "District"):
                app.click(scale)
                app.page.wait_for_timeout(500)
                frames, redraw = _pan(app.settle())
                measured = f"{frames:.0f} frames a second; redrawn in {redraw:.2f} s"
                yield Row(f"App: panning {lines:,} lines, {scale.lower()} scale", measured)
            app.close()


def _pan(app: App) -> tuple[float, float]:
    mouse = app.page.mouse
    mouse.move(700, 300)
    mouse.down()
    app.page.evaluate(_FRAMES)
    mouse.move(900, 400, steps=60)
    times = app.page.evaluate("window.frameTimes.splice(0)")
    _start_stopwatch(app, "header", "", settled=True)
    mouse.up()
    return 1000 * (len(times) - 1) / (times[-1] - times[0]), _read_stopwatch(app)


def _start_stopwatch(app: App, part: str, text: str, *, settled: bool) -> None:
    app.page.evaluate(_STOPWATCH, [app.card().locator(part).element_handle(), text, settled])


def _read_stopwatch(app: App) -> float:
    return float(app.page.evaluate("window.stopwatch")) / 1000


def _since(start: float) -> str:
    return f"{time.perf_counter() - start:.1f} s"


def _spread(seconds: list[float]) -> str:
    return f"median {statistics.median(seconds):.2f} s, worst {max(seconds):.2f} s"
