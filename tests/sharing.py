"""Makes slow things once for a whole run, however many workers it has."""

import fcntl
import os
import pickle
import shutil
import sqlite3
from contextlib import closing

from db import migrate
from db.database import Database
from db.schema import HEAD


def once(tmp_path_factory, name, make):
    """What `make(folder)` returned to the first worker that asked. Copy its files before changing them."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / f"shared-{name}"
    result = folder / "result.pickle"
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not result.exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            result.write_bytes(pickle.dumps(make(folder)))
        return pickle.loads(result.read_bytes())


def upgrade_by_copying(template):
    """Stands in for `migrate.upgrade`. A new SQLite file becomes a copy of one that the migrations built."""
    upgrade = migrate.upgrade

    def copy_or_upgrade(database, target, finish=None):
        is_new = database.path and database.path.exists() and not database.path.stat().st_size
        if not (is_new and target == HEAD):
            return upgrade(database, target, finish)
        if not template.exists():
            with closing(Database(template)) as first:
                upgrade(first, HEAD)
        with closing(sqlite3.connect(template)) as built, closing(sqlite3.connect(database.path)) as new:
            return built.backup(new)

    return copy_or_upgrade
