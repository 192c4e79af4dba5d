"""Background work for one browser tab, in lanes where the newest job wins."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any, NamedTuple, TypeVar

import param

from trajflow_app.web.capacity import JOBS
from trajflow_app.web.state.option_labels import in_app_terms
from trajflow_core.errors import NO_ROOM, Cancelled, InputError, MatchError
from trajflow_core.progress import Progress

T = TypeVar("T")

# Seconds between reports of progress. A job quicker than this shows no progress bar at all.
REPORT_INTERVAL = 0.2

log = logging.getLogger(__name__)


class Status(NamedTuple):
    stage: str
    fraction: float


class Jobs(param.Parameterized):
    """Runs work in threads, and hands each outcome to `dispatch` to apply on the page's thread."""

    running = param.Parameter(frozenset(), doc="The lanes that have a job.")
    status = param.Parameter(None, doc="The Status of the job that reported last, or None.")
    error = param.String("", doc="Why the last job failed, in the user's terms.")

    def __init__(self, dispatch: Callable[[Callable[[], None]], None]) -> None:
        super().__init__()
        self._dispatch = dispatch
        self._stops: dict[str, threading.Event] = {}
        self._reporting_lane: str | None = None
        self._quiet: set[str] = set()
        self._closed = False

    @property
    def busy(self) -> bool:
        """Whether the user is waiting for anything."""
        return bool(self.running - self._quiet)

    def start(
        self,
        lane: str,
        work: Callable[[Progress], T],
        done: Callable[[T], None],
        *,
        failed: Callable[[Exception], None] | None = None,
        quiet: bool = False,
    ) -> None:
        """Stop the lane's job and start `work`. Only the newest job's `done` or `failed` is called.

        By default a failure becomes `error`. A job waits for its turn among those of all tabs. A
        quiet one shows no progress and takes no turn, so it must be light or bound itself.
        """
        if self._closed:
            return
        if lane in self._stops:
            self._stops[lane].set()
        self._quiet = self._quiet | {lane} if quiet else self._quiet - {lane}
        stop = self._stops[lane] = threading.Event()
        self.running = frozenset(self._stops)
        progress = Progress(None if quiet else self._reporter(lane, stop), stop)

        def run() -> None:
            try:
                with nullcontext() if quiet else JOBS.turn(progress):
                    outcome = partial(done, work(progress))
            except Cancelled:
                return
            except Exception as error:
                outcome = partial(failed or self.report_failure, error)
            self._post(stop, partial(self._finish, lane, stop, outcome))

        threading.Thread(target=run, name=f"trajflow-{lane}", daemon=True).start()

    def announce(self, lane: str, stage: str) -> None:
        """Show that a lane's job is running, for work that cannot say how far it is."""
        self._reporting_lane, self.status = lane, Status(stage, 0.0)

    def cancel(self, lane: str) -> None:
        if lane in self._stops:
            self._stops[lane].set()
            self._release(lane)

    def close(self) -> None:
        self._closed = True
        for stop in self._stops.values():
            stop.set()

    def report_failure(self, error: Exception) -> None:
        if isinstance(error, InputError | MatchError):
            self.error = in_app_terms(error.message)
        elif isinstance(error, OSError) and error.errno in NO_ROOM:
            self.error = f"The server has no room on its disk ({error.strerror}). Try again later."
        else:
            log.error("A background job failed", exc_info=error)
            self.error = f"That failed ({type(error).__name__}). The server's log has the details."

    def _finish(self, lane: str, stop: threading.Event, outcome: Callable[[], Any]) -> None:
        # The lane is released last, so that a chain of jobs never looks idle in between.
        try:
            outcome()
        except Exception as error:
            self.report_failure(error)
        if self._stops.get(lane) is stop:
            self._release(lane)

    def _release(self, lane: str) -> None:
        del self._stops[lane]
        self._quiet.discard(lane)
        if self._reporting_lane == lane:
            self.status = None
        self.running = frozenset(self._stops)

    def _post(self, stop: threading.Event, action: Callable[[], None]) -> None:
        def unless_stopped() -> None:
            if not stop.is_set():
                action()

        if not stop.is_set():
            self._dispatch(unless_stopped)

    def _reporter(self, lane: str, stop: threading.Event) -> Callable[[str, float], None]:
        last = time.monotonic()

        def show(status: Status) -> None:
            self._reporting_lane, self.status = lane, status

        def report(stage: str, fraction: float) -> None:
            nonlocal last
            if time.monotonic() - last >= REPORT_INTERVAL:
                last = time.monotonic()
                self._post(stop, partial(show, Status(stage, fraction)))

        return report
