from contextlib import ExitStack

import pytest

from drivers import serial_driver
from tests.drivers.rigging import Setup


@pytest.fixture(autouse=True)
def _short_waits(monkeypatch):
    """A simulator has no flash to charge."""
    monkeypatch.setattr(serial_driver, "_BETWEEN_POLLS_S", 0.005)


@pytest.fixture
def connect(tmp_path):
    with ExitStack() as stack:
        yield lambda name, **options: Setup(stack, tmp_path, name, **options)
