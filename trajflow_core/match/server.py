"""A Valhalla server that the user runs."""

from typing import Any
from urllib.parse import urlsplit

import requests
from requests.adapters import HTTPAdapter, Retry

from trajflow_core.cache import fingerprint
from trajflow_core.errors import InputError, MatchError
from trajflow_core.match.engine import Answer

# Waits of 0, 1 and 2 seconds see a server through a restart or a burst of load.
RETRIES = Retry(
    total=3,
    backoff_factor=0.5,
    status_forcelist=(429, 502, 503, 504),
    allowed_methods=None,
    raise_on_status=False,
    respect_retry_after_header=False,
)
# Valhalla's codes for a trip that it cannot match. Any other error would befall every trip.
NO_MATCH = frozenset({123, 170, 171, 172, 440, 441, 442, 443, 444, 445, 499})


class ValhallaServer:
    def __init__(self, url: str, timeout: float) -> None:
        try:
            self._url = urlsplit(url)
            valid = self._url.scheme in ("http", "https") and bool(self._url.hostname)
        except ValueError:
            valid = False
        if not valid:
            raise InputError(f"{url!r} is not a server's address. Write it as http://HOST:PORT.")
        # Messages leave out the password and the query, which may hold a key.
        self._name = f"{self._url.scheme}://{self._url.netloc.rpartition('@')[2]}{self._url.path}"
        self._timeout = timeout
        self._session = requests.Session()
        self._session.mount(f"{self._url.scheme}://", HTTPAdapter(max_retries=RETRIES))
        status = self._ask("status", None) or {}
        edition = (str(status.get(name)) for name in ("version", "tileset_last_modified"))
        self.key = fingerprint("server", self._name.rstrip("/"), *edition)

    def trace(self, requests: list[str]) -> list[Answer]:
        return [self._ask("trace_route", request) for request in requests]

    def close(self) -> None:
        self._session.close()

    def _ask(self, action: str, body: str | None) -> Answer:
        url = self._url._replace(path=f"{self._url.path.rstrip('/')}/{action}").geturl()
        try:
            response = self._session.request(
                "POST" if body else "GET", url, data=body, timeout=self._timeout
            )
        except requests.RequestException as error:
            slow = "timed out" in str(error)
            raise self._failure(
                f"did not answer within {self._timeout:g} s" if slow else "cannot be reached"
            ) from error
        answer = _json_object(response)
        if response.ok and ("trip" in answer if body else "version" in answer):
            return answer
        if body and answer.get("error_code") in NO_MATCH:
            return None
        cause = answer.get("error", "which is not a Valhalla answer")
        raise self._failure(f"replied to /{action} with HTTP {response.status_code}, {cause}")

    def _failure(self, what: str) -> MatchError:
        return MatchError(
            f"The Valhalla server at {self._name} {what}. Check the address and the server, "
            "then run again: the matches made so far are cached."
        )


def _json_object(response: requests.Response) -> dict[str, Any]:
    try:
        answer = response.json()
    except ValueError:
        return {}
    return answer if isinstance(answer, dict) else {}
