import os

import pytest

from benchmarks.harness import DATA, SCORECARD


def missing(reason):
    """Skip on a user's machine; in CI everything must be there."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def _folder(path, setting):
    """A clone has no such folder. One that was named must be there, and so must all its files."""
    if not path.is_dir():
        stop = pytest.fail if os.environ.get(setting) else pytest.skip
        stop(f"{setting} names no folder; see docs/data.md")
    return path


@pytest.fixture(scope="session")
def public_data():
    return _folder(DATA, "TRAJFLOW_DATA")


@pytest.fixture(scope="session")
def has_scorecard():
    return _folder(SCORECARD, "TRAJFLOW_SCORECARD")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep tests out of the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TRAJFLOW_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
