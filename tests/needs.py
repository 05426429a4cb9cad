"""Things a test needs from outside the repository: missing ones skip it, or fail it under CI=true."""

import os
import shutil
from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def need(present, what):
    if present:
        return
    if os.environ.get("CI") == "true":
        pytest.fail(f"CI must have {what}")
    pytest.skip(f"needs {what}")


def data_file(name):
    need((DATA / name).exists(), f"the reference data file {name}")
    return DATA / name


def program(name):
    path = shutil.which(name)
    need(path, f"the program {name}")
    return path
