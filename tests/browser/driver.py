"""Start the app and use it as a person would, for tests, benchmarks and the guide's pictures."""

import os
import re
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from playwright.sync_api import expect

# Milliseconds: a first run compiles every kernel, perhaps on a busy machine.
PATIENCE = int(os.environ.get("TRAJFLOW_PATIENCE", 90_000))
ROOT = Path(__file__).resolve().parents[2]
TILE = re.compile(r"/\d+/\d+/\d+\.(png|jpg)$")

_MODEL = "Bokeh.documents[0].get_model_by_name"
_VIEW = f"""(name) => {{
  const {{x_range: x, y_range: y}} = {_MODEL}(name)
  return [x.start, y.start, x.end, y.end]
}}"""
_PLAIN = "(v) => typeof v === 'object' ? Array.from(v, plain) : Number.isNaN(v) ? null : v"


class Server:
    """`trajflow serve` with these arguments, on a free loopback port."""

    def __init__(self, *arguments, command=("-m", "trajflow_app.cli", "serve"), port=0):
        self._log = tempfile.TemporaryFile("a+")  # noqa: SIM115
        command = [
            sys.executable,
            *command,
            *map(str, [*arguments, "--port", port]),
            "--no-browser",
        ]
        self.process = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=self._log, text=True, cwd=ROOT
        )
        found = next(filter(None, (re.search(r":(\d+)/", s) for s in self.process.stdout)), None)
        assert found, f"The server did not start:\n{self.log()}"
        self.port = int(found[1])
        self.url = f"http://127.0.0.1:{found[1]}/"
        threading.Thread(target=self.process.stdout.read, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self.log()
        self._log.close()

    def log(self):
        if not self._log.closed:
            self._log.seek(0)
            self._logged = self._log.read()
        return self._logged


class App:
    """One browser tab. Every request that is not to its own server is aborted, tiles too."""

    def __init__(self, browser, server, *, size=(1366, 768)):
        self.server, self.tiles, self._problems = server, [], []
        self._log_start = len(server.log())
        context = browser.new_context(viewport={"width": size[0], "height": size[1]})
        context.set_default_timeout(PATIENCE)
        context.route(re.compile(f"^(?!{re.escape(server.url)})https?:"), self._block)
        self.page = context.new_page()
        self.page.on("pageerror", lambda error: self._problems.append(error.stack or str(error)))
        self.page.on("console", self._note_console)

    def open(self, query=""):
        self.page.goto(self.server.url + query)
        return self.settle()

    def reload(self):
        self.page.reload()
        return self.settle()

    def close(self):
        if not self.page.is_closed():
            self._problems += re.findall(r"Traceback.*", self.server.log()[self._log_start :], re.S)
            self.page.context.close()

    def excuse(self, words):
        """Forget the console errors that a test has caused on purpose."""
        self._problems = [problem for problem in self._problems if words not in problem]

    def problems(self):
        """Console errors, outside requests and the server's tracebacks, once closed."""
        return self._problems

    def settle(self):
        """Wait until no job runs and all is drawn. After an action, await its effect first."""
        self.page.locator(".maps[data-settled=true]").wait_for()
        return self

    def card(self, method="aligned"):
        """One map with its `header` and `footer`."""
        return self.page.locator(f"section[data-method={method}]")

    def figures(self, method="aligned"):
        """The numbers under a map, by name."""
        words = self.card(method).locator("footer").inner_text().split("\n")
        numbers = (re.search(r"[\d.]+", value.replace(",", "")) for value in words[::2])
        return {name: n and float(n[0]) for name, n in zip(words[1::2], numbers, strict=True)}

    def tab(self, name):
        self.page.get_by_role("tab", name=name).click()

    def click(self, name, **options):
        self.page.get_by_role("button", name=name, **options).click()

    def choose(self, label, option):
        self.page.get_by_role("combobox", name=label).click()
        self.page.locator("li.MuiMenuItem-root", has_text=option).click()

    def enter(self, label, value):
        field = self.page.get_by_label(label).and_(self.page.locator("input:not([type=checkbox])"))
        field.fill(str(value))
        field.press("Enter")

    def slider(self):
        handle = self.page.get_by_role("slider", name="Blend distance")
        return self.page.locator(".MuiSlider-root", has=handle)

    def drag_epsilon(self, epsilon):
        """Move the slider to this ε and let go."""
        rail = self.slider().bounding_box()
        largest = float(self.slider().get_by_role("slider").get_attribute("max"))
        x = rail["x"] + rail["width"] * epsilon / largest
        self.page.mouse.move(x, rail["y"] + rail["height"] / 2)
        self.page.mouse.down()
        self.page.mouse.up()

    def await_epsilon(self, epsilon):
        expect(self.card().locator("header")).to_contain_text(f"ε = {epsilon:g} m")
        return self.settle()

    def download(self, button, folder):
        with self.page.expect_download() as started:
            self.click(button)
        path = Path(folder, started.value.suggested_filename)
        started.value.save_as(path)
        return path

    def data(self, source):
        """The browser's copy of a named Bokeh source, such as "aligned.lines". NaN is None."""
        return self.page.evaluate(
            f"""(name) => {{
              const plain = {_PLAIN}
              const columns = Object.entries({_MODEL}(name).data).filter(([key]) => key !== 'image')
              return Object.fromEntries(columns.map(([key, values]) => [key, plain(values)]))
            }}""",
            source,
        )

    def await_rows(self, source, some=True):
        """Wait until a named source has rows, or has none."""
        rows = f"([name, some]) => ({_MODEL}(name).get_length() > 0) === some"
        self.page.wait_for_function(rows, arg=[source, some])
        return self.settle()

    def view(self, method="aligned"):
        """A map's left, bottom, right and top in Web Mercator."""
        return self.page.evaluate(_VIEW, method)

    def moving(self, action):
        """Do something that moves the maps, and wait until they are redrawn."""
        before = self.view()
        action()
        self.page.wait_for_function(
            f"(old) => `${{({_VIEW})('aligned')}}` !== `${{old}}`", arg=before
        )
        return self.settle()

    def pixel(self, x, y, method="aligned"):
        """Where a point in Web Mercator is on the page, for `page.mouse`."""
        left, _, right, top = self.view()
        frame = self.card(method).locator(".map").bounding_box()
        scale = frame["width"] / (right - left)
        return frame["x"] + (x - left) * scale, frame["y"] + (top - y) * scale

    def _block(self, route):
        if TILE.search(route.request.url):
            self.tiles.append(route.request)
        else:
            self._problems.append(f"A request left the server: {route.request.url}")
        route.abort()

    def _note_console(self, message):
        if message.type == "error" and not TILE.search(message.location["url"]):
            self._problems.append(message.text)
