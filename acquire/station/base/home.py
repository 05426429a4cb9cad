"""An open station: its folder, configuration, database and clock."""

import copy
import getpass
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, select

from acquire.errors import ShadelabError
from acquire.station.base.config import FILE_NAME, read_config
from db import migrate, rows, schema
from db.database import Database

DATABASE_NAME = "shadelab.db"


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"


@dataclass
class _Identity:
    row_id: int | None = None
    illuminant: str | None = None


class Station:
    """The database is first touched when it is needed, so that a capture can go on without it."""

    def __init__(
        self, home: Path, *, clock: Callable[[], datetime] = lambda: datetime.now(UTC), create: bool = False
    ) -> None:
        self.home = home
        self.config = read_config(home)
        self.now = clock
        self.operator = _user()
        self.zone = ZoneInfo(self.config.station.timezone)
        self.uid = self.config.station.id or self.config.station.name
        self.simulated = self.config.station.simulated
        self.observer: int = self.config.station.observer
        settings = self.config.database
        self.database = Database(settings.url or home / DATABASE_NAME, wait_s=settings.wait_s)
        self._create = create
        self._known = _Identity()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.database.close()

    def acting_as(self, operator: str) -> Self:
        """The same station, with another name in its records."""
        other = copy.copy(self)
        other.operator = operator
        return other

    @property
    def illuminant(self) -> str:
        """Checked on first use, since commands that only query should not wait for NumPy."""
        from acquire.colour import ColourError, formula_name, illuminant_name

        if self._known.illuminant is None:
            place = "tolerance.formula"
            try:
                formula_name(self.config.tolerance.formula)
                place = "station.illuminant"
                self._known.illuminant = illuminant_name(self.config.station.illuminant)
            except ColourError as error:
                raise self.misconfigured(place, str(error)) from None
        return self._known.illuminant

    def misconfigured(self, place: str, cause: str) -> ShadelabError:
        return ShadelabError(f"{self.home / FILE_NAME}: {place}: {cause}")

    @property
    def id(self) -> int:
        return self._connect()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        self._connect()
        with self.database.read() as connection:
            yield connection

    @contextmanager
    def write(self, *, commit: bool = True) -> Iterator[Connection]:
        self._connect()
        with self.database.write(commit=commit) as connection:
            yield connection

    def audit(self, connection: Connection, action: str, subject: str, **details: Any) -> None:
        rows.insert(
            connection,
            schema.audit,
            station_id=self.id,
            done_at=self.now(),
            done_by=self.operator,
            action=action,
            subject=subject,
            details=details,
        )

    def _connect(self) -> int:
        if self._known.row_id is None:
            if self.database.path and not self._create and not self.database.path.exists():
                raise ShadelabError(f"{self.database.path} is missing; restore a backup, or run `shadelab init`")
            migrate.ensure_current(self.database, self._back_up)
            self._known.row_id = self._register()
        return self._known.row_id

    def _back_up(self, revision: str) -> None:
        from db.copies import snapshot

        (self.home / "backups").mkdir(exist_ok=True)
        name = f"schema-{revision}-{self.now():%Y%m%dT%H%M%SZ}.db"
        snapshot(self.database, self.home / "backups" / name)

    def _register(self) -> int:
        table, name = schema.station, self.config.station.name
        query = select(table).where(table.c.uid == self.uid)
        with self.database.read() as connection:
            row = rows.first(connection, query)
        if row is None or row["name"] != name:
            with self.database.write() as connection:
                row = rows.first(connection, query) or rows.insert(connection, table, uid=self.uid, name=name)
                rows.update(connection, table, row["id"], name=name)
        return int(row["id"])
