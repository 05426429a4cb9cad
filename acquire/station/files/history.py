"""The imports that stored something, and those that were withdrawn. Both are lines of the audit trail.

An import holds the write lock throughout, so its readings have consecutive ids, and so have its lines in the trail.
`move` shifts every id of a table alike, and `reading_id` with them, so a first id and a count stay true.
"""

import secrets
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from sqlalchemy import Connection

from acquire.station.base.failures import NotFound
from acquire.station.base.home import Station
from db import tables
from db.records import AuditEntry

_IMPORTED = "file imported"
_WITHDRAWN = "import withdrawn"
_COUNTS = ("standards", "batches", "pairs", "samples", "duplicates", "rejected")
_LARGEST_ID = 2**31 - 1
_UID_BYTES = 8
a = tables.audit.c


@dataclass(frozen=True, kw_only=True)
class PastImport:
    """`unattended` means by a watch job. The counts are those that the import gave."""

    id: int
    imported_at: datetime
    imported_by: str
    station: str
    file: str
    unattended: bool
    standards: int
    batches: int
    pairs: int
    samples: int
    duplicates: int
    rejected: int
    withdrawn_at: datetime | None
    withdrawn_by: str | None
    reason: str | None


class Recorder:
    """Made before an import writes anything."""

    def __init__(self, station: Station, connection: Connection, began_at: datetime) -> None:
        self._station = station
        self._connection = connection
        self._began_at = began_at
        self._first_reading = tables.readings.next_id(connection)
        self._first_line = tables.audit.next_id(connection)

    @property
    def has_stored(self) -> bool:
        return any(self._written())

    def note(self, file: str, counts: Mapping[str, int], *, unattended: bool) -> int:
        """Returns the import's number."""
        readings, lines = self._written()
        details = {
            **{name: counts[name] for name in _COUNTS},
            "uid": secrets.token_hex(_UID_BYTES),
            "reading_id": self._first_reading if readings else None,
            "readings": readings,
            "lines": lines,
            "unattended": unattended,
        }
        name = file.encode(errors="replace").decode()
        entry = AuditEntry(self._station.id, self._began_at, self._station.operator, _IMPORTED, name, details)
        return tables.audit.add(self._connection, entry).id

    def _written(self) -> tuple[int, int]:
        return (
            tables.readings.next_id(self._connection) - self._first_reading,
            tables.audit.next_id(self._connection) - self._first_line,
        )


def reading_ids(entry: AuditEntry) -> range:
    first = entry.details["reading_id"] or 0
    return range(first, first + entry.details["readings"])


def line_ids(entry: AuditEntry) -> range:
    return range(entry.id - entry.details["lines"], entry.id)


def entry_of(connection: Connection, number: int) -> AuditEntry:
    entry = tables.audit.find(connection, number) if 0 < number <= _LARGEST_ID else None
    if entry is None or entry.action != _IMPORTED:
        raise NotFound(f"there is no import {number}; see `shadelab imports list`")
    return entry


def after(connection: Connection, entry: AuditEntry) -> list[PastImport]:
    """The imports that came later, oldest first."""
    query = tables.audit.select(a.action == _IMPORTED, a.id > entry.id).order_by(a.id)
    return described(connection, tables.audit.all(connection, query))


def note_withdrawn(station: Station, connection: Connection, entry: AuditEntry, reason: str, now: datetime) -> None:
    details = {name: entry.details[name] for name in ("uid", "reading_id", "readings")}
    details |= {"reason": reason, "imported_at": entry.done_at.isoformat()}
    tables.audit.add(connection, AuditEntry(station.id, now, station.operator, _WITHDRAWN, entry.subject, details))


class Withdrawals:
    """They are fetched when first needed. A sample is made, or a standard retired, at the very time of its line."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    @cached_property
    def by_uid(self) -> dict[str, AuditEntry]:
        entries = tables.audit.all(self._connection, tables.audit.select(a.action == _WITHDRAWN))
        return {entry.details["uid"]: entry for entry in entries}

    @cached_property
    def imported_at(self) -> set[datetime]:
        return {datetime.fromisoformat(entry.details["imported_at"]) for entry in self.by_uid.values()}

    @cached_property
    def withdrawn_at(self) -> set[datetime]:
        return {entry.done_at for entry in self.by_uid.values()}

    @cached_property
    def _ranges(self) -> list[range]:
        return sorted(map(reading_ids, self.by_uid.values()), key=lambda ids: ids.start)

    def took(self, reading_id: int) -> bool:
        after = bisect_right(self._ranges, reading_id, key=lambda ids: ids.start)
        return after > 0 and reading_id in self._ranges[after - 1]


def withdrawn_lines(connection: Connection) -> list[range]:
    imports = tables.audit.all(connection, tables.audit.select(tables.audit.c.action == _IMPORTED))
    return [
        line_ids(entry) for entry, one in zip(imports, described(connection, imports), strict=True) if one.withdrawn_at
    ]


def described(connection: Connection, entries: list[AuditEntry]) -> list[PastImport]:
    stations = tables.stations.by_id(connection, (entry.station_id for entry in entries))
    withdrawals = Withdrawals(connection).by_uid
    found = []
    for entry in entries:
        withdrawal = withdrawals.get(entry.details["uid"])
        found.append(
            PastImport(
                id=entry.id,
                imported_at=entry.done_at,
                imported_by=entry.done_by,
                station=stations[entry.station_id].name,
                file=entry.subject,
                unattended=entry.details["unattended"],
                withdrawn_at=withdrawal.done_at if withdrawal else None,
                withdrawn_by=withdrawal.done_by if withdrawal else None,
                reason=withdrawal.details["reason"] if withdrawal else None,
                **{name: entry.details[name] for name in _COUNTS},
            )
        )
    return found


def list_imports(station: Station, *, limit: int | None = None, offset: int = 0) -> list[PastImport]:
    """Newest first, of every station that shares the database."""
    query = tables.audit.select(a.action == _IMPORTED).order_by(a.id.desc()).limit(limit).offset(offset)
    with station.read() as connection:
        return described(connection, tables.audit.all(connection, query))
