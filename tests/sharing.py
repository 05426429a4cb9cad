"""Makes slow things once for a whole run, however many workers it has, and spares it waits that prove nothing."""

import fcntl
import functools
import os
import pickle
import shutil
import sqlite3
from contextlib import closing, contextmanager

import typer.main
from sqlalchemy.dialects.sqlite.base import SQLiteDialect

from db import database, migrate
from db.database import Database
from db.schema import HEAD
from drivers import link, serial_driver
from tests.support import Lab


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


@contextmanager
def trained_copy(tmp_path_factory, tmp_path, name="plain", prepare=lambda lab: None):
    """A `Lab` as `train` leaves it, with its simulated cloth and its run of chance. `prepare` comes first."""

    def train(folder):
        with closing(Lab(folder / "lab")) as lab:
            prepare(lab)
            lab.train()
            return lab.cli.home, lab.clock.now, lab.rig.cloth, lab.rig.bench.chance

    home, now, cloth, chance = once(tmp_path_factory, f"trained {name}", train)
    with closing(Lab(shutil.copytree(home, tmp_path / "lab"), existing=True, now=now)) as lab:
        lab.rig.cloth = cloth
        lab.rig.bench.chance = chance
        lab.rig.connect()
        yield lab


def save_time(patch, folder):
    """Each call would build every command anew, and each station its schema and its SQL."""
    patch.setattr(typer.main, "get_command", functools.cache(typer.main.get_command))
    share_compiled_statements(patch)
    never_wait_for_the_disk(patch)
    wait_briefly_on_the_line(patch)
    patch.setattr(migrate, "upgrade", upgrade_by_copying(folder / "empty.db"))


def share_compiled_statements(patch):
    """Among all SQLite engines. SQLAlchemy files a statement under its engine's dialect, so those must be equal."""
    compiled = {}
    create_engine = database.create_engine

    def create(url, **options):
        engine = create_engine(url, **options)
        if engine.dialect.name == "sqlite":
            engine.update_execution_options(compiled_cache=compiled)
        return engine

    patch.setattr(SQLiteDialect, "__hash__", lambda dialect: 0)
    patch.setattr(SQLiteDialect, "__eq__", lambda one, other: type(one) is type(other))
    patch.setattr(database, "create_engine", create)


def never_wait_for_the_disk(patch):
    """No test cuts the power, and a kill loses nothing that the kernel has been given."""
    prepare = database._prepare_sqlite

    def prepare_without_syncing(connection, record):
        prepare(connection, record)
        connection.execute("PRAGMA synchronous = OFF")

    patch.setattr(os, "fsync", lambda descriptor: None)
    patch.setattr(database, "_prepare_sqlite", prepare_without_syncing)


def wait_briefly_on_the_line(patch):
    """A pseudo-terminal has no adapter that holds bytes back."""
    patch.setattr(link, "_POLL_S", 0.004)
    patch.setattr(serial_driver, "_SETTLE_S", 0.004)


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
            new.execute("PRAGMA synchronous = OFF")
            return built.backup(new)

    return copy_or_upgrade
