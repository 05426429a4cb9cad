"""What a replay of a material's history found. It is kept in the audit trail, where the last one counts."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, func, select

from acquire.station.base.home import Station
from db import tables
from db.documents import as_document

_REPLAYED = "history replayed"


@dataclass(frozen=True, kw_only=True)
class Level:
    """Shares are on 0-1, each with its 95% interval. `in_use` marks the level that the station is set to.

    `decided` got a pass or a fail, and `saved` are those less the audits. `compared` are the decided that the
    spectrophotometer has read too; `wrong` and `false_passes` are among those.
    """

    material: str
    caution: str
    in_use: bool
    batches: int
    decided: int
    saved: int
    saved_share: float
    saved_low: float
    saved_high: float
    compared: int
    wrong: int
    wrong_share: float | None
    wrong_low: float
    wrong_high: float
    false_passes: int
    simulated: bool


@dataclass(frozen=True)
class LastReplay:
    replayed_at: datetime
    levels: list[Level]


def keep(station: Station, material: str, levels: list[Level]) -> None:
    with station.write() as connection:
        station.audit(connection, _REPLAYED, material, levels=as_document(levels))


def last_replays(station: Station, connection: Connection) -> dict[str, LastReplay]:
    """By material. `in_use` is by today's configuration."""
    a = tables.audit.c
    ids = select(func.max(a.id)).where(a.station_id == station.id, a.action == _REPLAYED).group_by(a.subject)
    entries = tables.audit.all(connection, tables.audit.select(a.id.in_(ids.correlate(None))).order_by(a.subject))
    caution = station.config.verdicts.caution
    return {
        entry.subject: LastReplay(
            entry.done_at, [Level(**{**one, "in_use": one["caution"] == caution}) for one in entry.details["levels"]]
        )
        for entry in entries
    }
