"""The data that the server was started with, prepared once for every tab."""

import threading
from collections.abc import Callable
from dataclasses import replace

from trajflow_app.web.compute.comparison import Request
from trajflow_app.web.compute.study import Study
from trajflow_app.web.compute.workbench import Workbench
from trajflow_core.progress import Progress
from trajflow_core.project import Project

Loader = Callable[[Progress], Project]

POLL_SECONDS = 0.1  # How often a waiting tab passes on the progress.


class Opening:
    """Loads and aligns in a thread of its own, while the server starts and the page loads."""

    def __init__(self, load: Loader, title: str, request: Request, *, is_demo: bool) -> None:
        self.request, self.is_demo = request, is_demo
        self.error: Exception | None = None
        self._load, self._title = load, title
        self._status = ("Starting", 0.0)
        self._finished = threading.Event()

    def start(self) -> None:
        threading.Thread(target=self._run, name="trajflow-opening", daemon=True).start()

    def workbench(self, progress: Progress) -> Workbench:
        """Wait for the data, and return a workbench of the caller's own."""
        while not self._finished.wait(POLL_SECONDS):
            progress.update(*self._status)
        if self.error is not None:
            raise self.error
        return self._workbench.fork()

    def _run(self) -> None:
        progress = Progress(lambda *status: setattr(self, "_status", status))
        try:
            study = Study.of(self._load(progress), self._title, progress)
            self._workbench = Workbench(study)
            self._workbench.compare(with_advice(self.request, study), progress)
        except Exception as error:
            self.error = error
        finally:
            self._finished.set()


def with_advice(request: Request, study: Study) -> Request:
    """Put the recommended ε for "auto", so that choosing it by hand finds the same result."""
    if request.settings.epsilon != "auto" or study.advice is None:
        return request
    return replace(request, settings=replace(request.settings, epsilon=study.advice.epsilon))
