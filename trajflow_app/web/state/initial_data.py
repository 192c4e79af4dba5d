"""The data that the server was started with, prepared once for every tab."""

import threading
from collections.abc import Callable

from trajflow_app.web.state.dataset import Dataset
from trajflow_app.web.state.results import Request, ResultCache
from trajflow_core.progress import Progress
from trajflow_core.project import Project

Loader = Callable[[Progress], Project]

POLL_SECONDS = 0.1  # How often a waiting tab passes on the progress.


class InitialData:
    """Loads and aligns in a thread of its own, while the server starts and the page loads."""

    def __init__(self, load: Loader, title: str, request: Request, *, is_demo: bool) -> None:
        self.request, self.is_demo = request, is_demo
        self.error: Exception | None = None
        self._load, self._title = load, title
        self._status = ("Starting", 0.0)
        self._finished = threading.Event()

    def start(self) -> None:
        threading.Thread(target=self._run, name="trajflow-initial", daemon=True).start()

    def cache(self, progress: Progress) -> ResultCache:
        """Wait for the data, and return a cache of the caller's own."""
        while not self._finished.wait(POLL_SECONDS):
            progress.update(*self._status)
        if self.error is not None:
            raise self.error
        return self._cache.fork()

    def _run(self) -> None:
        progress = Progress(lambda *status: setattr(self, "_status", status))
        try:
            dataset = Dataset.of(self._load(progress), self._title, progress)
            self._cache = ResultCache(dataset)
            self._cache.results(self.request.for_data(dataset), progress)
        except Exception as error:
            self.error = error
        finally:
            self._finished.set()
