import pytest

from tests.read.samples import fixes, read


@pytest.fixture(scope="session")
def clean():
    """What the sample's trips must come out as, however they were saved."""
    return read(fixes())[0]
