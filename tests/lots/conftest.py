from contextlib import closing

import pytest
from fastapi.testclient import TestClient

from acquire.station.service.opening import open_station
from acquire.station.service.service import Service
from acquire.web.app import create_app
from tests.support import write_table


@pytest.fixture
def send(shadelab, tmp_path):
    """Imports rows of Lab as one file."""
    light = ("--illuminant", "D65", "--observer", 10)
    return lambda *rows: shadelab.json("import", write_table(tmp_path / "sent.csv", *rows), *light)


@pytest.fixture
def connect(shadelab):
    """Makes a client once the station's configuration is as the test wants it."""
    with closing(_Clients(shadelab.home)) as clients:
        yield clients.new


class _Clients:
    def __init__(self, home):
        self._home = home
        self._stations = []

    def new(self):
        self._stations.append(open_station(self._home))
        return TestClient(create_app(Service(self._stations[-1])), base_url="http://127.0.0.1")

    def close(self):
        for station in self._stations:
            station.database.close()
