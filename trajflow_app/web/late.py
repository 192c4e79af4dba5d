"""Imports that take seconds, and so wait until a worker needs them."""

import threading
from importlib import import_module
from typing import Any

# These libraries import each other in circles, which two threads at once could see half done.
_lock = threading.Lock()


def import_late(name: str) -> Any:
    with _lock:
        return import_module(name)
