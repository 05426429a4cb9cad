"""The files that the last release made, and ways to work with copies of them."""

import json
import shutil
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from tests.support import Shadelab

FOLDER = Path(__file__).parent / "0.1.0"
STATION = FOLDER / "station.zip"
BACKUP = FOLDER / "backup.zip"
[SPOOL_FILE] = (FOLDER / "spool").iterdir()
BATCHES = json.loads((FOLDER / "batches.json").read_bytes())
PRINTED = json.loads((FOLDER / "printed.json").read_bytes())
SURFACE = json.loads((FOLDER / "surface.json").read_bytes())
LOGIN = PRINTED["login"]
BEARER = {"Authorization": f"Bearer {LOGIN['token']}"}


def unpack(home):
    """The command, on a new copy of the release's station. Nothing has opened its database yet."""
    shutil.unpack_archive(STATION, home)
    return Shadelab(home)


@contextmanager
def console(command):
    """A client of the station's web console, with no socket and no jobs. Its `app` is the FastAPI app."""
    # The only internal names that these tests need.
    from acquire.station.service.opening import open_station
    from acquire.station.service.service import Service
    from acquire.web.app import create_app

    with open_station(command.home) as station:
        service = Service(station)
        with closing(service.rig):
            yield TestClient(create_app(service), base_url="http://127.0.0.1")


def changes(old, new, place=""):
    """Where `new` no longer says what `old` said. New keys are no change, and nor is rounding error."""
    if isinstance(old, dict) and isinstance(new, dict):
        lost = [f"{place}.{key} is gone" for key in old if key not in new]
        return lost + [change for key in old if key in new for change in changes(old[key], new[key], f"{place}.{key}")]
    if isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            return [f"{place} had {len(old)} entries, and has {len(new)}"]
        return [change for at in range(len(old)) for change in changes(old[at], new[at], f"{place}[{at}]")]
    expected = pytest.approx(old, rel=1e-6, abs=1e-6) if isinstance(old, float) else old
    return [] if new == expected else [f"{place} was {old!r}, and is {new!r}"]
