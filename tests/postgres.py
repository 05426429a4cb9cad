"""A PostgreSQL server of the tests' own, on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
import uuid
from contextlib import closing
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path

from db import migrate
from db.database import Database
from db.schema import HEAD
from tests.needs import need


class Postgres:
    def __init__(self):
        programs = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
        need(programs and find_spec("psycopg"), "PostgreSQL and psycopg")
        self._bin, self._folder = programs[-1].parent, Path(tempfile.mkdtemp())
        # The server refuses to run as root.
        self._user = "postgres" if os.geteuid() == 0 else None
        if self._user:
            shutil.chown(self._folder, self._user)
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self._run("initdb", "-D", "data", "-U", "lab", "-A", "trust", "-E", "UTF8", "--locale=C", "--no-sync")
        self.start()

    def _run(self, program, *arguments):
        subprocess.run(
            [self._bin / program, *arguments], cwd=self._folder, user=self._user, check=True, stdout=subprocess.DEVNULL
        )

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k '' -c fsync=off -c timezone=Asia/Tehran"
        self._run("pg_ctl", "-D", "data", "-l", "log", "-o", options, "-w", "start")

    def stop(self):
        self._run("pg_ctl", "-D", "data", "-m", "fast", "-w", "stop")

    def new_database(self, *, with_schema=False):
        """Its URL. `with_schema` makes it a copy of one that the migrations built."""
        name = f"qc_{uuid.uuid4().hex[:8]}"
        template = self._migrated if with_schema else "template1"
        self._run("createdb", "-h", "127.0.0.1", "-p", str(self.port), "-U", "lab", "-T", template, name)
        return f"postgresql://lab@127.0.0.1:{self.port}/{name}"

    @cached_property
    def _migrated(self):
        url = self.new_database()
        with closing(Database(url)) as database:
            migrate.upgrade(database, HEAD)
        return url.rpartition("/")[2]

    def close(self):
        self.stop()
        shutil.rmtree(self._folder)
