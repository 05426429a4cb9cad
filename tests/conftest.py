import os
from contextlib import closing

# Workers run side by side; one BLAS thread each keeps them from fighting over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from tests.postgres import Postgres
from tests.support import Lab, Shadelab

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _private_sane_configuration(tmp_path_factory):
    """No test may let libsane load a network backend."""
    folder = tmp_path_factory.mktemp("sane.d")
    (folder / "dll.conf").write_text("test\npnm\nfake\n")
    os.environ["SANE_CONFIG_DIR"] = str(folder)


@pytest.fixture(autouse=True, scope="session")
def _private_home(tmp_path_factory):
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))
    os.environ.pop("SHADELAB_HOME", None)


@pytest.fixture
def shadelab(tmp_path):
    """The command, on a new station that has no instruments."""
    command = Shadelab(tmp_path / "station")
    command.ok("init")
    return command


@pytest.fixture
def simulated(tmp_path):
    """The command, on a new simulated station."""
    command = Shadelab(tmp_path / "station")
    command.ok("init", "--simulated")
    return command


@pytest.fixture
def lab(tmp_path):
    with closing(Lab(tmp_path / "lab")) as opened:
        yield opened


@pytest.fixture(scope="session")
def postgres():
    with closing(Postgres()) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def any_lab(request, tmp_path):
    """A `lab` on each database engine in turn."""
    with closing(Lab(tmp_path / "lab")) as opened:
        if request.param == "postgresql":
            opened.station.database.close()
            opened.cli.ok("move", request.getfixturevalue("postgres").new_database())
            opened.reopen()
        yield opened
