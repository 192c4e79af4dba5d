"""A Valhalla server that the user runs, or a public one that limits its rate."""

import time
from threading import Lock
from typing import Any
from urllib.parse import urlsplit

import requests
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from trajflow_core.cache import fingerprint
from trajflow_core.errors import Cancelled, InputError, MatchError
from trajflow_core.match.valhalla.engine import Answer, Refusal
from trajflow_core.progress import SILENT, Progress

# Seconds before each new try. They see a server through a restart or a burst of load.
RETRY_WAITS = (0.0, 1.0, 2.0)
BUSY = (502, 503, 504)
RATE_LIMITED = 429
# A server that limits its rate is only asking for patience, so it gets more tries.
MOST_LIMITED_TRIES = 10
# Seconds. A server that asks for a longer wait is better tried another time.
LONGEST_WAIT = 300.0
# Seconds between requests after a first refusal, and at most.
FIRST_INTERVAL, LONGEST_INTERVAL = 0.1, 30.0
# Each answer shortens the interval to this share, so that a passing limit is soon forgotten.
EASING = 0.98
# Valhalla's codes for a trip that it cannot match, for one with too many points or kilometres, and
# for a fault of its own on one trip. Any other error would befall every trip.
REFUSALS = {
    **dict.fromkeys((123, 170, 171, 172, 440, 441, 442, 443, 444, 445), Refusal.NO_MATCH),
    **dict.fromkeys((150, 153, 154), Refusal.TOO_LONG),
    499: Refusal.FAILED,
}
BODY_TOO_LARGE = 413


class ValhallaServer:
    longest_hop = 2000.0  # Valhalla's default, which a request cannot raise.

    def __init__(self, url: str, timeout: float, progress: Progress = SILENT) -> None:
        try:
            self._url = urlsplit(url)
            valid = self._url.scheme in ("http", "https") and bool(self._url.hostname)
        except ValueError:
            valid = False
        if not valid:
            raise InputError(f"{url!r} is not a server's address. Write it as http://HOST:PORT.")
        # Messages leave out the password and the query, which may hold a key.
        self._name = f"{self._url.scheme}://{self._url.netloc.rpartition('@')[2]}{self._url.path}"
        self._timeout, self._throttle = timeout, _Throttle(progress)
        self._session = requests.Session()
        response = self._send("status", None)
        if "version" not in (status := _json_object(response)) or not response.ok:
            raise self._wrong_answer("status", response)
        edition = (str(status.get(name)) for name in ("version", "tileset_last_modified"))
        self.key = fingerprint("server", self._name.rstrip("/"), *edition)

    def trace(self, requests: list[str]) -> list[Answer]:
        return [self._trace(request) for request in requests]

    def close(self) -> None:
        self._session.close()

    def _trace(self, request: str) -> Answer:
        response = self._send("trace_route", request)
        answer = _json_object(response)
        if response.ok and "trip" in answer:
            return answer
        if response.status_code == BODY_TOO_LARGE:
            return Refusal.TOO_LONG
        if isinstance(code := answer.get("error_code"), int) and code in REFUSALS:
            return REFUSALS[code]
        raise self._wrong_answer("trace_route", response)

    def _send(self, action: str, body: str | None) -> requests.Response:
        """Return the first response that does not ask for another try, or else the last."""
        url = self._url._replace(path=f"{self._url.path.rstrip('/')}/{action}").geturl()
        waits, limited_tries = list(RETRY_WAITS), 0
        while True:
            sent = self._throttle.take_turn()
            try:
                response = self._session.request(
                    "POST" if body else "GET", url, data=body, timeout=self._timeout
                )
            except requests.RequestException as error:
                if waits:
                    self._throttle.pause(waits.pop(0))
                    continue
                slow = "timed out" in str(error)
                raise self._failure(
                    f"did not answer within {self._timeout:g} s" if slow else "cannot be reached"
                ) from error
            if response.status_code == RATE_LIMITED and limited_tries < MOST_LIMITED_TRIES:
                limited_tries += 1
                self._throttle.slow_down(sent)
                self._throttle.pause(self._wait_asked(response))
            elif response.status_code in BUSY and waits:
                self._throttle.pause(max(waits.pop(0), self._wait_asked(response)))
            else:
                self._throttle.ease()
                return response

    def _wait_asked(self, response: requests.Response) -> float:
        try:
            seconds = Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
        except InvalidHeader:
            return 0.0
        if seconds > LONGEST_WAIT:
            raise self._failure(f"asks for a wait of {seconds:,.0f} s")
        return seconds

    def _wrong_answer(self, action: str, response: requests.Response) -> MatchError:
        cause = _json_object(response).get("error", "which is not a Valhalla answer")
        return self._failure(f"replied to /{action} with HTTP {response.status_code}, {cause}")

    def _failure(self, what: str) -> MatchError:
        return MatchError(
            f"The Valhalla server at {self._name} {what}. Check the address and the server, "
            "then run again: the matches made so far are cached."
        )


class _Throttle:
    """Spaces out the requests of all threads, by as much as the server has shown that it needs."""

    def __init__(self, progress: Progress) -> None:
        self._cancel, self._lock = progress.cancel, Lock()
        self._interval = self._next_turn = self._slowed = 0.0

    def take_turn(self) -> float:
        """Wait until a request may go, and return that time."""
        while True:
            with self._lock:
                now = time.monotonic()
                if (wait := self._next_turn - now) <= 0:
                    self._next_turn = now + self._interval
                    return now
            if self._cancel is None:
                time.sleep(wait)
            elif self._cancel.wait(wait):
                raise Cancelled("Waiting for the Valhalla server")

    def pause(self, seconds: float) -> None:
        with self._lock:
            self._next_turn = max(self._next_turn, time.monotonic() + seconds)

    def slow_down(self, sent: float) -> None:
        """Double the interval, unless that was done since the refused request was sent."""
        with self._lock:
            if sent >= self._slowed:
                self._interval = min(max(2 * self._interval, FIRST_INTERVAL), LONGEST_INTERVAL)
                self._slowed = time.monotonic()
                self._next_turn = max(self._next_turn, self._slowed + self._interval)

    def ease(self) -> None:
        with self._lock:
            self._interval *= EASING


def _json_object(response: requests.Response) -> dict[str, Any]:
    try:
        answer = response.json()
    except ValueError:
        return {}
    return answer if isinstance(answer, dict) else {}
