"""Valhalla on this machine, with no server: a pool of actor processes over the same tiles."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from enum import Enum
from pathlib import Path
from threading import Lock
from typing import Any, Protocol

from trajflow_core.errors import MatchError
from trajflow_core.match.valhalla.tiles import LONGEST_HOP, unpack_tiles


class Refusal(Enum):
    """Why a request has no route. Only the first says something about the trip."""

    NO_MATCH = "no match"
    TOO_LONG = "too long"
    FAILED = "failed"


Answer = dict[str, Any] | Refusal


class Engine(Protocol):
    """A Valhalla that any number of threads may call at once."""

    key: str
    """Changes whenever the same request might get another answer."""
    longest_hop: float
    """Metres. Valhalla does not route between fixes further apart than this."""

    def trace(self, requests: list[str]) -> list[Answer]:
        """Return the answer to each `trace_route` request."""

    def close(self) -> None: ...


class EmbeddedValhalla:
    """Nothing is built or started before the first request, which a cached run never makes."""

    longest_hop = LONGEST_HOP

    def __init__(self, key: str, tiles: Callable[[], bytes]) -> None:
        self.key = key
        self._tiles = tiles
        self._lock = Lock()
        self._folder = tempfile.TemporaryDirectory(prefix="trajflow-")
        self._config: Path | Exception | None = None
        self._idle: list[_ActorProcess] = []

    def trace(self, requests: list[str]) -> list[Answer]:
        if (answers := self._ask(self._take_actor(), requests)) is not None:
            return answers
        # The actor died. Ask one by one, so that only a trip that kills a fresh actor fails.
        return [(self._ask(self._take_actor(), [r]) or [Refusal.FAILED])[0] for r in requests]

    def _ask(self, actor: "_ActorProcess", requests: list[str]) -> list[Answer] | None:
        answers = actor.trace(requests)
        if answers is None:
            actor.close()
        else:
            self._idle.append(actor)
        return answers

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()
        self._folder.cleanup()

    def _take_actor(self) -> "_ActorProcess":
        with self._lock:
            while self._idle:
                if (actor := self._idle.pop()).is_alive():
                    return actor
                actor.close()
            if self._config is None:
                try:
                    self._config = unpack_tiles(self._tiles(), Path(self._folder.name))
                except Exception as error:  # Kept, or each waiting thread would try again.
                    self._config = error
            if isinstance(self._config, Exception):
                raise self._config
        return _ActorProcess(self._config)


class _ActorProcess:
    def __init__(self, config: Path) -> None:
        script, log = Path(__file__).with_name("actor_process.py"), config.with_name("actor.log")
        with log.open("ab") as errors:
            self._process = subprocess.Popen(
                [sys.executable, "-P", str(script), str(config)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
            )
        assert self._process.stdin and self._process.stdout
        self._requests, self._answers = self._process.stdin, self._process.stdout
        if self._answers.readline().strip() != b"ready":
            self.close()
            last_words = " ".join(log.read_text(errors="replace").splitlines()[-1:])
            raise MatchError(f"Valhalla did not start: {last_words}. Install it again.")

    def is_alive(self) -> bool:
        return self._process.poll() is None

    def trace(self, requests: list[str]) -> list[Answer] | None:
        """Return the answers, or None if the process died."""
        try:
            self._requests.write(json.dumps(requests).encode() + b"\n")
            self._requests.flush()
        except OSError:
            return None
        line = self._answers.readline()
        if not line.endswith(b"\n"):
            return None
        return [Refusal(each) if isinstance(each, str) else each for each in json.loads(line)]

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self._answers.close()
        with suppress(OSError):
            self._requests.close()
