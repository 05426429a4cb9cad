"""An open station: its folder, configuration, database and clock."""

import copy
import getpass
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any, Self
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from acquire.errors import ShadelabError
from acquire.station.base import clock_trail, room
from acquire.station.base.clock import StationClock
from acquire.station.base.config import FILE_NAME, Config, read_config
from acquire.station.base.troubles import Trouble
from db import migrate, tables
from db.database import Database
from db.errors import Damaged
from db.journal import going_back, lines
from db.journal import writing as journal
from db.records import AuditEntry, StationRow

DATABASE_NAME = "shadelab.db"
SPOOL_FOLDER = "spool"
SUSPICION = "damage-suspected"  # an empty file, which stays until the database is found sound
# Given the configuration and the time, this is a `db.migrate.Finish`.
FinishUpgrade = Callable[[Config, datetime, Connection, str], object]


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"


@dataclass
class _InForce:
    """A configuration, and its illuminant's CIE name once that has been looked up."""

    config: Config
    illuminant: str | None = None


@dataclass
class _Shared:
    """What the copies made by `acting_as` share."""

    in_force: _InForce
    station_id: int | None = None
    service_troubles: Callable[[], list[Trouble]] | None = None


class Station:
    """Made by `service.opening.open_station`.

    The database is first touched when it is needed, so that a capture can go on without it.
    """

    def __init__(self, home: Path, finish_upgrade: FinishUpgrade, *, clock: StationClock, create: bool) -> None:
        self.home = home
        self._shared = _Shared(_InForce(read_config(home)))
        self.clock = clock
        self.operator = _login_name()
        self.uid = self.config.station.id or self.config.station.name
        self.simulated = self.config.station.simulated
        settings = self.config.database
        self.database = Database(settings.url or home / DATABASE_NAME, wait_s=settings.wait_s)
        self._finish_upgrade = finish_upgrade
        self._create = create

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.database.close()

    def now(self) -> datetime:
        return self.clock()

    @property
    def config(self) -> Config:
        return self._shared.in_force.config

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.config.station.timezone)

    @property
    def observer(self) -> int:
        return self.config.station.observer

    @property
    def pairing_window(self) -> timedelta:
        return timedelta(hours=self.config.capture.pair_within_hours)

    @property
    def service_troubles(self) -> Callable[[], list[Trouble]] | None:
        """Tells what only the service knows. None unless this is the service's process."""
        return self._shared.service_troubles

    def is_served_by(self, troubles: Callable[[], list[Trouble]]) -> None:
        self._shared.service_troubles = troubles

    def adopt(self, config: Config) -> None:
        """Every copy follows at once. The database, the id and `simulated` stay as they were at opening."""
        self._shared.in_force = _InForce(config)

    def acting_as(self, operator: str) -> Self:
        """The same station, with another name in its records."""
        other = copy.copy(self)
        other.operator = operator
        return other

    def check_colour_settings(self) -> str:
        """Returns the illuminant. This waits for first use, as commands that only query should not load NumPy."""
        from acquire.colour import ColourError, formula_name, illuminant_name

        in_force = self._shared.in_force
        if in_force.illuminant is None:
            place = "tolerance.formula"
            try:
                formula_name(in_force.config.tolerance.formula)
                place = "station.illuminant"
                in_force.illuminant = illuminant_name(in_force.config.station.illuminant)
            except ColourError as error:
                raise self.misconfigured(place, str(error)) from None
        return in_force.illuminant

    @property
    def illuminant(self) -> str:
        return self._shared.in_force.illuminant or self.check_colour_settings()

    def misconfigured(self, place: str, cause: str) -> ShadelabError:
        return ShadelabError(f"{self.home / FILE_NAME}: {place}: {cause}")

    def local_time(self, moment: datetime) -> str:
        return f"{moment.astimezone(self.zone):%Y-%m-%d %H:%M}"

    def connect(self) -> None:
        """Bring the database up to date and find this station in it. `read` and `write` do this first."""
        room.make_room(self.home)  # even a read needs some
        if self._shared.station_id is not None:
            return
        path = self.database.path
        if path and not self._create and not (path.exists() and path.stat().st_size):
            raise Damaged(f"{path} is missing or empty; {self._way_to_a_database()}")
        migrate.ensure_current(self.database, self._back_up, partial(self._finish_upgrade, self.config, self.now()))
        going_back.refuse_if_it_went_back(self.database, self.home)
        self._shared.station_id = self._register()

    def _way_to_a_database(self) -> str:
        """`init` refuses a station whose journal can bring its readings back."""
        with suppress(OSError):
            if (self.home / lines.FILE_NAME).stat().st_size:
                return "run `shadelab recover`, or restore a backup"
        return "run `shadelab recover`, restore a backup, or run `shadelab init`"

    @property
    def id(self) -> int:
        """Known inside `read` and `write`."""
        assert self._shared.station_id is not None, "the station is not connected yet"
        return self._shared.station_id

    @contextmanager
    def read(self) -> Iterator[Connection]:
        self.connect()
        with self._noting_damage(), self.database.read() as connection:
            yield connection

    @contextmanager
    def write(self, *, commit: bool = True) -> Iterator[Connection]:
        self.connect()
        with self._noting_damage(), journal.write(self.database, self.home, commit=commit) as connection:
            if jumps := clock_trail.unrecorded(self.clock.jumps):
                clock_trail.record(connection, self.id, jumps, self.now(), self.zone)
            yield connection
        if jumps and commit:
            self.clock.mark_recorded(jumps)
        if commit:
            room.keep_reserve(self.home)

    def suspect_damage(self) -> None:
        """Health then checks the whole database, in whichever process it is next asked."""
        with suppress(OSError):
            (self.home / SUSPICION).touch()

    @contextmanager
    def _noting_damage(self) -> Iterator[None]:
        try:
            yield
        except Damaged:
            self.suspect_damage()
            raise

    def record_clock_jumps(self) -> None:
        """Any write does this too."""
        if clock_trail.unrecorded(self.clock.jumps):
            with self.write():
                pass

    def audit(self, connection: Connection, action: str, subject: str, **details: Any) -> None:
        tables.audit.add(connection, AuditEntry(self.id, self.now(), self.operator, action, subject, details))

    def _back_up(self, revision: str) -> None:
        from db.copies import snapshot

        (self.home / "backups").mkdir(exist_ok=True)
        name = f"schema-{revision}-{self.now():%Y%m%dT%H%M%SZ}.db"
        snapshot(self.database, self.home / "backups" / name)

    def _register(self) -> int:
        stations = tables.stations
        name = self.config.station.name
        with self.database.read() as connection:
            stored = stations.latest(connection, stations.c.uid == self.uid)
        if stored and stored.name == name:
            return stored.id
        with journal.write(self.database, self.home) as connection:
            stored = stations.latest(connection, stations.c.uid == self.uid)
            if stored is None:
                return stations.add(connection, StationRow(self.uid, name)).id
            return stations.change(connection, stored, stored._replace(name=name)).id
