"""What all visitors together may use: open tabs, disk for uploads, and running jobs."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from trajflow_core.errors import InputError
from trajflow_core.progress import Progress

MAX_WAITING_JOBS = 64  # Three for each tab of a full server: more would wait too long to be of use.
POLL_SECONDS = 0.1  # How soon a waiting job notices that it was cancelled.


@dataclass(frozen=True)
class Capacity:
    sessions: int = 20
    """Open tabs. Each holds its own results in memory."""
    jobs: int = 8
    """Enough that a few long jobs do not hold up the short ones that redraw the maps."""
    upload_gb: float = 5.0
    """Room for five uploads of the largest size."""
    keep_minutes: float = 30.0
    """How long a visitor's data outlasts its tab: a reload, a lost network or a coffee."""


class Quota:
    """An amount that threads take from and give back."""

    def __init__(self, limit: float) -> None:
        self.limit, self.used = limit, 0
        # Re-entrant, since a garbage collection may give an amount back at any moment.
        self._lock = threading.RLock()

    def take(self, amount: int = 1) -> bool:
        """Return False, and take nothing, if there is not so much left."""
        with self._lock:
            if self.used + amount > self.limit:
                return False
            self.used += amount
            return True

    def give_back(self, amount: int = 1) -> None:
        with self._lock:
            self.used -= amount


class JobQueue:
    """Lets `limit` jobs run at once, and the others in the order in which they came."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._running = 0
        self._waiting: list[object] = []
        self._changed = threading.Condition()

    @contextmanager
    def turn(self, progress: Progress) -> Iterator[None]:
        """Wait for a place and hold it. Raises InputError if too many jobs wait already."""
        ticket = object()
        with self._changed:
            if len(self._waiting) >= MAX_WAITING_JOBS:
                raise InputError(
                    f"The server is busy: {self.limit} jobs are running and "
                    f"{len(self._waiting)} are waiting, which is its limit. Try again in a minute."
                )
            self._waiting.append(ticket)
        try:
            while not self._start(ticket):
                progress.update("Waiting for other jobs on the server", 0.0)
        finally:
            with self._changed:
                self._waiting.remove(ticket)
                self._changed.notify_all()
        try:
            yield
        finally:
            with self._changed:
                self._running -= 1
                self._changed.notify_all()

    def _start(self, ticket: object) -> bool:
        def is_next() -> bool:
            return self._waiting[0] is ticket and self._running < self.limit

        with self._changed:
            started = self._changed.wait_for(is_next, POLL_SECONDS)
            self._running += started
            return started


# All visitors share these, as they share the machine.
SESSIONS, UPLOAD_BYTES, JOBS = Quota(0), Quota(0), JobQueue(0)


def set_capacity(capacity: Capacity) -> None:
    SESSIONS.limit, JOBS.limit = capacity.sessions, capacity.jobs
    UPLOAD_BYTES.limit = capacity.upload_gb * 10**9


set_capacity(Capacity())
