"""Withdraws an import as a whole. Its readings are voided, and nothing is deleted."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection, select

from acquire.station.base.home import Station
from acquire.station.base.wording import some_names
from acquire.station.files import history, remembering
from acquire.station.verdicts import undoing
from acquire.station.verdicts.rulings import checked_reason
from acquire.station.verdicts.voiding_together import void_together
from db import rows, schema, tables
from db.records import AuditEntry

_IDS_A_STATEMENT = 5000
_TRIAL_REASON = "a dry run"
m = schema.measurement
r = schema.reading
s = schema.sample


@dataclass(frozen=True, kw_only=True)
class Withdrawn(history.PastImport):
    """`voided` counts readings. `warnings` say what else is affected. After a dry run, both are what would be."""

    voided: int
    dry_run: bool
    warnings: list[str]


def withdraw(station: Station, number: int, reason: str) -> Withdrawn:
    """To do it twice does no harm."""
    return _withdraw(station, number, checked_reason(reason), dry_run=False)


def try_withdrawing(station: Station, number: int) -> Withdrawn:
    """Changes nothing."""
    return _withdraw(station, number, _TRIAL_REASON, dry_run=True)


def _withdraw(station: Station, number: int, reason: str, *, dry_run: bool) -> Withdrawn:
    with station.write(commit=not dry_run) as connection:
        entry = history.entry_of(connection, number)
        [before] = history.described(connection, [entry])
        if before.withdrawn_at:
            already = f"import {number} was withdrawn on {station.local_time(before.withdrawn_at)}; nothing has changed"
            return Withdrawn(**vars(before), voided=0, dry_run=dry_run, warnings=[already])
        now = station.now()
        history.note_withdrawn(station, connection, entry, reason, now)
        voided = void_together(station, connection, history.reading_ids(entry), reason)
        retired = _retire_what_is_left_empty(connection, entry, now)
        warnings = voided.warnings
        if waiting := [name for name in voided.undefined if name not in retired]:
            warnings.append(f"these standards have no reading now, so new batches will wait: {some_names(waiting)}")
        if retired:
            warnings.append(f"its new standards are retired until a file brings them again: {some_names([*retired])}")
        warnings += undoing.restore_tolerances(
            station, connection, history.line_ids(entry), history.withdrawn_lines(connection)
        )
        warnings += remembering.warnings_about_lines(connection, history.line_ids(entry))
        warnings += _of_later_imports(connection, entry)
        [after] = [before] if dry_run else history.described(connection, [entry])
        return Withdrawn(**vars(after), voided=voided.readings, dry_run=dry_run, warnings=warnings)


def _of_later_imports(connection: Connection, entry: AuditEntry) -> list[str]:
    """A reading is stored once, as the first import's, however many files had it."""
    files = [one.file for one in history.after(connection, entry) if one.duplicates and not one.withdrawn_at]
    if not files or not history.reading_ids(entry):
        return []
    return [
        f"later files may have held some of these readings too; import them again to keep those: {some_names(files)}"
    ]


def _retire_what_is_left_empty(connection: Connection, entry: AuditEntry, now: datetime) -> dict[str, int]:
    """The standards that only withdrawn imports made and used. Returns their ids by their names."""
    ids = history.reading_ids(entry)
    its_samples = select(r.c.sample_id).where(r.c.id >= ids.start, r.c.id < ids.stop).correlate(None)
    batch = s.alias("batch")
    their_standards = select(batch.c.standard_id).where(batch.c.id.in_(its_samples)).correlate(None)
    is_read = select(r.c.id).where(r.c.sample_id == s.c.id, r.c.voided_at.is_(None)).exists()
    looks = select(m.c.id).where(m.c.sample_id == batch.c.id)
    counts = looks.where(m.c.void.is_(False)).exists() | ~looks.exists()
    has_batches = select(batch.c.id).where(batch.c.role == "batch", batch.c.standard_id == s.c.id, counts).exists()
    query = select(s.c.id, s.c.name, s.c.created_at).where(
        s.c.role == "standard",
        s.c.retired_at.is_(None),
        s.c.id.in_(its_samples) | s.c.id.in_(their_standards),
        ~is_read,
        ~has_batches,
    )
    made_at = history.Withdrawals(connection).imported_at
    found = {name: key for key, name, created_at in connection.execute(query.order_by(s.c.id)) if created_at in made_at}
    for part in rows.chunks(found.values(), _IDS_A_STATEMENT):
        connection.execute(tables.samples.table.update().where(s.c.id.in_(part)).values(retired_at=now))
    return found
