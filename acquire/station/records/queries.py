"""Lists measurements. This imports no arithmetic, so that the command starts quickly."""

import difflib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import ColumnElement, Connection, or_, select

from acquire.errors import ShadelabError
from acquire.station.base.failures import NotFound
from acquire.station.base.home import SPOOL_FOLDER, Station
from acquire.station.base.wording import TYPED_IN
from acquire.station.records import lookalikes
from acquire.station.records.filters import Filter, tidied
from acquire.station.records.former_names import under_former_names
from acquire.station.records.outdated import marked
from db import measurements, raw_sql, schema, summaries
from db.documents import Json
from db.measurements import Result
from db.searching import folded
from db.selection import unindexed
from db.summaries import Totals

_LARGEST_ID = 2**31 - 1


@dataclass(frozen=True)
class AuditLine:
    id: int
    done_at: datetime
    done_by: str
    station: str
    action: str
    subject: str
    details: Json

    def action_in_words(self) -> str:
        """Values that are typed in are stored as an import, since undoing goes by that action."""
        was_typed_in = self.action == "standard imported" and self.details.get("origin") == TYPED_IN
        return "standard typed in" if was_typed_in else self.action


def find(station: Station, wanted: Filter, *more: ColumnElement[bool]) -> Iterator[Result]:
    wanted = tidied(wanted)
    with station.read() as connection:
        yield from marked(station, connection, measurements.find(connection, wanted, *more))


def search(station: Station, wanted: Filter) -> list[Result]:
    with station.read() as connection:
        return list(marked(station, connection, measurements.search(connection, tidied(wanted))))


def filter_warnings(station: Station, wanted: Filter) -> list[str]:
    """A standard or lot that does not exist matches nothing, which a person would take for one with no batches."""
    wanted = tidied(wanted)
    if not wanted.standard and not wanted.lot:
        return []
    with station.read() as connection:
        of_standard = _missing_standard(connection, wanted.standard) if wanted.standard else None
        of_lot = lookalikes.missing_lot(connection, wanted.lot) if wanted.lot else None
    return [warning for warning in (of_standard, of_lot) if warning]


def spool_warnings(station: Station) -> list[str]:
    """For any list or total. It does not try to store them, as a question must never wait for a locked database."""
    if not has_spooled(station):
        return []
    return [
        "some readings are in the spool and not in the database, so a batch may have a later result than this shows; "
        "see `shadelab status`"
    ]


def has_spooled(station: Station) -> bool:
    """Whether a capture waits, or cannot be stored."""
    return any((station.home / SPOOL_FOLDER).glob("[!.]*"))


def _missing_standard(connection: Connection, name: str) -> str | None:
    s = schema.sample
    if connection.scalar(select(s.c.id).where(s.c.name == name, unindexed(s.c.role) == "standard").limit(1)):
        return None
    known = {folded(one): one for one in connection.scalars(select(s.c.name).where(s.c.role == "standard"))}
    near = difflib.get_close_matches(folded(name), known, n=1)
    return f"there is no standard {name!r}" + lookalikes.did_you_mean(known[near[0]] if near else None)


def by_ids(station: Station, ids: list[int]) -> list[Result]:
    return list(find(station, Filter(ids=ids, sort="id", include_void=True))) if ids else []


def one(station: Station, measurement_id: int) -> Result:
    if 0 < measurement_id <= _LARGEST_ID and (found := by_ids(station, [measurement_id])):
        return found[0]
    raise NotFound(f"there is no measurement {measurement_id}")


def latest_verdicts(station: Station, count: int) -> list[Result]:
    """One for each batch, newest first."""
    judged = unindexed(schema.measurement.c.verdict).is_not(None)
    return list(find(station, Filter(standing_only=True, limit=count), judged))


def summary(station: Station, wanted: Filter, by: str | None) -> list[Totals]:
    if by is not None and by not in summaries.GROUPS:
        raise ShadelabError(f"cannot group by {by!r}; use {', '.join(summaries.GROUPS)}")
    with station.read() as connection:
        return summaries.summarise(connection, tidied(wanted), by)


def sql(station: Station, statement: str) -> Iterator[Json]:
    station.connect()
    return raw_sql.select_only(station.database, statement)


def audit_trail(station: Station, limit: int | None, subject: str | None = None) -> list[AuditLine]:
    """Newest first, from every station."""
    a = schema.audit
    query = select(a.c.id, a.c.done_at, a.c.done_by, schema.station.c.name, a.c.action, a.c.subject, a.c.details)
    query = query.join_from(a, schema.station).order_by(a.c.id.desc()).limit(limit)
    with station.read() as connection:
        if subject is not None:
            query = query.where(
                or_(a.c.subject == subject, *under_former_names(connection, lambda name: name == subject))
            )
        return [AuditLine(*row) for row in connection.execute(query)]
