"""Opens a station. Every front starts here."""

from datetime import datetime, timedelta
from pathlib import Path

from sqlalchemy import Connection

from acquire.station.base.config import Config
from acquire.station.base.home import Clock, Station, true_time

_FIRST_SCHEMA_WITH_THESE_RULES = "0005"


def open_station(home: Path, *, clock: Clock = true_time, create: bool = False) -> Station:
    return Station(home, finish_upgrade, clock=clock, create=create)


def finish_upgrade(config: Config, now: datetime, connection: Connection, old_revision: str) -> None:
    if old_revision < _FIRST_SCHEMA_WITH_THESE_RULES:
        # Imported here, as it loads NumPy.
        from acquire.station.verdicts.upgrading import restate_history

        restate_history(connection, timedelta(hours=config.capture.pair_within_hours), now)
