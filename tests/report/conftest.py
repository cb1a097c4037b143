import pytest

import diffmem
from tests.cli.conftest import command  # noqa: F401
from tests.report.roofs import tied_panel


@pytest.fixture(scope="session")
def report():
    return diffmem.make_report(diffmem.load(tied_panel()), target=3.0)


@pytest.fixture(scope="session")
def model(report):
    return report.model
