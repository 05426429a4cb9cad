import pytest
from fastapi.testclient import TestClient

from acquire.station.service.service import Service
from acquire.web.app import create_app


@pytest.fixture
def service(lab):
    running = Service(lab.station)
    yield running
    running.rig.close()


@pytest.fixture
def client(service):
    return TestClient(create_app(service), base_url="http://127.0.0.1")


@pytest.fixture
def file(lab):
    return lab.cli.home / "shadelab.toml"
