import gc
import os
import shutil
from contextlib import closing
from pathlib import Path

# Workers run side by side; one thread each keeps them from fighting over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
# The cached colour tables are keyed by the code that made them, so all workers and runs can share them.
os.environ["XDG_CACHE_HOME"] = str(Path(__file__).parents[1] / ".pytest_cache" / "xdg")
# Workers and commands keep the memory of large arrays, as taking it from the kernel again is slower than the sums.
os.environ.setdefault("MALLOC_MMAP_THRESHOLD_", str(32 << 20))
os.environ.setdefault("MALLOC_TRIM_THRESHOLD_", str(256 << 20))

import pytest
from hypothesis import settings

from acquire.station.base import room
from acquire.station.records import accounts
from tests import warm
from tests.postgres import Postgres
from tests.sharing import once, save_time, trained_copy
from tests.support import COARSE_DPI, Lab, Shadelab

_OBJECTS_BETWEEN_COLLECTIONS = 100_000  # as in the command itself
_QUICK_SCRYPT = (16, 8, 1)  # a command that runs as a process hashes at the full cost
_FREE_BYTES = 1 << 40  # whatever this machine has

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, as a test spends much of its time waiting for an instrument or a browser."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return int(os.environ.get("PYTEST_XDIST_AUTO_NUM_WORKERS", 0)) or cores + 1


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    warm.share()


def pytest_collection_modifyitems(config, items):
    """Each worker starts with an equal slice of the list. The long tests go first in those, so that none ends alone."""
    workers = getattr(config, "workerinput", {}).get("workercount")
    if workers:
        long = [item for item in items if item.get_closest_marker("long")]
        dealt = [item for item in items if not item.get_closest_marker("long")]
        start = 0
        for worker in range(workers):
            dealt[start:start] = long[worker::workers]
            start += (len(items) - start) // (workers - worker)
        items[:] = dealt


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported now stays, so nothing need ever look through it for cycles."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        gc.enable()


def pytest_sessionfinish():
    gc.freeze()  # or pytest spends seconds on collecting what is about to go anyway


@pytest.fixture(autouse=True, scope="session")
def _no_time_wasted(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        save_time(patch, tmp_path_factory.mktemp("schema"))
        patch.setattr(Shadelab, "is_warm", True)
        patch.setattr(Lab, "dpi", COARSE_DPI)
        patch.setattr(accounts._Cost.__new__, "__defaults__", _QUICK_SCRYPT)
        yield


@pytest.fixture(autouse=True, scope="session")
def _ample_disk():
    """`tests/year` has a real disk of its own to fill."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(room, "RESERVE_BYTES", 0)
        patch.setattr(room, "free_bytes", lambda folder: _FREE_BYTES)
        yield


@pytest.fixture(autouse=True, scope="session")
def _private_sane_configuration(tmp_path_factory):
    """No test may let libsane load a network backend."""
    folder = tmp_path_factory.mktemp("sane.d")
    (folder / "dll.conf").write_text("test\npnm\nfake\n")
    os.environ["SANE_CONFIG_DIR"] = str(folder)


@pytest.fixture(autouse=True, scope="session")
def _private_home():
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


def _lab_for(request, tmp_path, tmp_path_factory):
    if request.node.get_closest_marker("trained"):
        return trained_copy(tmp_path_factory, tmp_path)
    return closing(Lab(tmp_path / "lab"))


@pytest.fixture
def lab(request, tmp_path, tmp_path_factory):
    """A new simulated station or, for a test marked `trained`, one as `Lab.train` leaves it."""
    with _lab_for(request, tmp_path, tmp_path_factory) as opened:
        yield opened


@pytest.fixture(scope="session")
def finished_demo(tmp_path_factory):
    """The folder that `demo` left, which nobody may change, and the JSON that it printed."""
    return once(
        tmp_path_factory, "demo", lambda folder: (folder / "demo", Shadelab(folder / "demo").json("demo", "--no-serve"))
    )


@pytest.fixture(scope="session")
def demo_home(finished_demo, tmp_path_factory):
    """The demo's station, with no capture due soon. Copy it before changing it."""
    demo = Shadelab(shutil.copytree(finished_demo[0], tmp_path_factory.mktemp("used") / "demo"))
    demo.configure('every = "10m"', 'every = "10d"')
    return demo.home


@pytest.fixture(scope="session")
def postgres():
    with closing(Postgres()) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def any_lab(request, tmp_path, tmp_path_factory):
    """A `lab` on each database engine in turn."""
    with _lab_for(request, tmp_path, tmp_path_factory) as opened:
        if request.param == "postgresql":
            opened.station.database.close()
            opened.cli.ok("move", request.getfixturevalue("postgres").new_database(with_schema=True))
            opened.reopen()
        yield opened
