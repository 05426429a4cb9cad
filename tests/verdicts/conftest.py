import shutil
from contextlib import closing
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from acquire.station.service.service import Service
from acquire.web.app import create_app
from tests.sharing import once
from tests.support import Lab, write_table
from tests.verdicts.cloth import dye


@pytest.fixture(scope="session")
def _trained_home(tmp_path_factory):
    return once(tmp_path_factory, "trained", _train)


def _train(folder):
    with closing(Lab(folder / "lab")) as lab:
        lab.cli.configure("spots = 4", "spots = 2")
        lab.reopen()
        for number, strength in enumerate((-0.04, 0.01, 0.05), start=1):
            dye(lab, f"teal-{number}", strength)
        lab.train()
    return lab.cli.home, lab.clock.now


@pytest.fixture
def trained(_trained_home, tmp_path):
    """A copy of a calibrated station with a polyester model, and the standard `teal` with three anchors."""
    home, now = _trained_home
    shutil.copytree(home, tmp_path / "lab")
    with closing(Lab(tmp_path / "lab", existing=True, now=now)) as lab:
        yield lab


@pytest.fixture
def service(trained):
    """Its service, on the same bench. Nothing is scheduled until a test runs a job."""
    running = Service(trained.station)
    running.rig.cloth = trained.rig.cloth
    running.rig.lamp = trained.rig.lamp
    with closing(running.rig):
        yield running


@pytest.fixture
def client(service):
    return TestClient(create_app(service), base_url="http://127.0.0.1")


@pytest.fixture
def files():
    return Path(__file__).parent / "files"


@pytest.fixture
def send(shadelab, tmp_path):
    """Imports rows as one file, into a station that has no instruments."""
    return lambda *rows: shadelab.json("import", write_table(tmp_path / "sent.csv", *rows))
