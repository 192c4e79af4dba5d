"""A disk that fills up part-way through a file."""

from contextlib import contextmanager

import pytest

resource = pytest.importorskip("resource", reason="only Unix can limit the size of a file")


@contextmanager
def room_for(size):
    """Fail every write beyond this many bytes of a file, in this process and its libraries."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
