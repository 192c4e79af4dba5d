"""Results that were already waited for."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")


class Memo:
    """Keeps the `capacity` most recently used results of each kind. Safe across threads."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._kinds: dict[str, OrderedDict[Hashable, Any]] = {}
        self._lock = threading.Lock()

    def get(self, kind: str, key: Hashable, compute: Callable[[], T]) -> T:
        with self._lock:
            results = self._kinds.setdefault(kind, OrderedDict())
            if key in results:
                results.move_to_end(key)
                return results[key]
        value = compute()
        with self._lock:
            # If two threads raced, both take the first result, which later keys are made of.
            value = results.setdefault(key, value)
            while len(results) > self._capacity:
                results.popitem(last=False)
        return value

    def copy(self) -> Memo:
        """Return a memo that starts with these results and shares no later ones."""
        twin = Memo(self._capacity)
        with self._lock:
            twin._kinds = {kind: results.copy() for kind, results in self._kinds.items()}
        return twin
