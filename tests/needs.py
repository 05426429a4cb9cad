"""Things a test needs from outside the repository."""

import os
import shutil
from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def need(present, what):
    """A missing system package skips the test. Under CI=true it fails, since CI installs them all."""
    if present:
        return
    if os.environ.get("CI") == "true":
        pytest.fail(f"CI must have {what}")
    pytest.skip(f"needs {what}")


def data_file(name):
    """Other people's data, which no clone has. Where the folder is there, it must be whole."""
    if not DATA.is_dir():
        pytest.skip(f"needs the reference data, for {name}")
    if not (DATA / name).exists():
        pytest.fail(f"the reference data in {DATA} lacks {name}")
    return DATA / name


def program(name):
    path = shutil.which(name)
    need(path, f"the program {name}")
    return path
