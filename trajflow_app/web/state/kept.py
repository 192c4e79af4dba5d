"""A visitor's own data, kept for a while after the tab has gone, so that a reload finds it."""

from __future__ import annotations

import hmac
import math
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import param

from trajflow_app.web.capacity import SESSIONS
from trajflow_app.web.state.results import ResultCache
from trajflow_app.web.state.session import Session

NAME_BYTES = 9  # A name only tells data apart. It is the browser's secret that guards them.
SECONDS_PER_MINUTE = 60


@dataclass(eq=False)
class Kept:
    cache: ResultCache
    owner: bytes = field(repr=False)
    name: str = field(default_factory=lambda: secrets.token_urlsafe(NAME_BYTES))
    tabs: int = 0
    """The open tabs that show it."""
    until: float = math.inf
    """When it is forgotten, if no tab shows it."""


class KeptData:
    """All visitors' data. Only the server's loop uses it, so it needs no lock."""

    def __init__(self, minutes: float, clock: Callable[[], float] = time.monotonic) -> None:
        self.minutes, self._clock = minutes, clock
        self._kept: dict[str, Kept] = {}

    def find(self, name: str) -> Kept | None:
        return self._kept.get(name)

    def hold(self, kept: Kept) -> None:
        kept.tabs += 1
        self._kept[kept.name] = kept

    def release(self, kept: Kept, *, wanted: bool) -> None:
        """A tab no longer shows this. What is not `wanted` goes as soon as no other tab does."""
        kept.tabs -= 1
        kept.until = self._clock() + wanted * self.minutes * SECONDS_PER_MINUTE

    def forget_old(self) -> None:
        """Data with no tab takes the memory of one, so it stays only in a place that is free."""
        waiting = [kept for kept in self._kept.values() if not kept.tabs]
        for place, kept in enumerate(sorted(waiting, key=lambda each: -each.until)):
            if kept.until <= self._clock() or place >= SESSIONS.limit - SESSIONS.used:
                del self._kept[kept.name]


class Keeper(param.Parameterized):
    """Keeps one tab's own data, and hands back that which its link names."""

    data = param.String("", doc="The name of the kept data on screen, for the link.")

    def __init__(self, store: KeptData, session: Session, user: str, linked: str) -> None:
        super().__init__()
        self._store, self._session, self._user = store, session, user
        self._owner = b""
        # Found now, since this tab may itself take the last free place.
        self._linked = store.find(linked)
        self._held: Kept | None = None
        session.param.watch(self._keep, "dataset")

    @property
    def promise(self) -> str:
        if not self._store.minutes:
            return "Your data is forgotten when this tab closes or reloads."
        return (
            f"Your data stays on the server for {self._store.minutes:g} minutes after this tab "
            "closes, for this browser alone."
        )

    @property
    def apology(self) -> str:
        """The same words whether the data is gone or is someone else's."""
        minutes = self._store.minutes
        when = f"for {minutes:g} minutes at most" if minutes else "while its tab is open"
        return (
            f"The data of this link is not here. Data is kept {when}, and only for the browser "
            "that sent it. Drop the files on the Data tab again."
        )

    def identify(self, browser: str) -> ResultCache | None:
        """Take the browser's secret. Return the link's data if this browser and user sent it."""
        self._owner = f"{browser} {self._user}".encode(errors="replace")
        kept, self._linked = self._linked, None
        if kept is None or not hmac.compare_digest(kept.owner, self._owner):
            return None
        self._hold(kept)
        return kept.cache

    def close(self) -> None:
        self._let_go(wanted=True)
        self._linked = None

    def _keep(self, _: object) -> None:
        cache = self._session.cache
        if self._held is not None and self._held.cache is cache:
            return
        self._let_go(wanted=False)
        if cache is not None and self._session.is_own:
            self._hold(Kept(cache, self._owner))
        else:
            self.data = ""

    def _hold(self, kept: Kept) -> None:
        self._store.hold(kept)
        self._held, self.data = kept, kept.name

    def _let_go(self, *, wanted: bool) -> None:
        if self._held is not None:
            self._store.release(self._held, wanted=wanted)
            self._held = None
