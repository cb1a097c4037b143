import pytest

import diffmem
from tests.models import coarse_canopy, panel


@pytest.fixture(scope="session")
def canopy():
    return diffmem.load(coarse_canopy())


@pytest.fixture(scope="session")
def hypar():
    return diffmem.load(panel())
