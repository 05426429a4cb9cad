"""Lists measurements. This imports no arithmetic, so that the command starts quickly."""

import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

from sqlalchemy import select

from acquire.errors import ShadelabError
from acquire.station.base import durations
from acquire.station.base.failures import NotFound
from acquire.station.base.home import Station
from db import measurements, raw_sql, rows, schema, summaries
from db.measurements import SORTS, Filter
from db.rows import Row

KEYS = measurements.listing().selected_columns.keys()


def when(station: Station, text: str | None, *, end: bool = False) -> datetime | None:
    """A time as users type it. As an `end`, a plain date takes in that whole day."""
    try:
        return durations.moment(text, station.now(), station.zone, end_of_day=end) if text else None
    except ValueError as error:
        raise ShadelabError(str(error)) from None


def tidied(wanted: Filter) -> Filter:
    if wanted.sort.removeprefix("-") not in SORTS:
        raise ShadelabError(f"cannot sort by {wanted.sort!r}; use {', '.join(SORTS)}, with - for descending")
    if any(moment and moment.tzinfo is None for moment in (wanted.since, wanted.until)):
        raise ShadelabError("`since` and `until` need a time zone")
    names = {key: getattr(wanted, key) for key in ("sample", "standard", "material", "lot", "instrument", "station")}
    if any("\0" in name for name in names.values() if name):
        raise ShadelabError("a name cannot hold a NUL character")
    names = {
        key: name and unicodedata.normalize("NFC", name.strip()).encode(errors="replace").decode()
        for key, name in names.items()
    }
    return replace(wanted, **{**names, "material": names["material"] and names["material"].lower()})


def find(station: Station, wanted: Filter) -> Iterator[Row]:
    wanted = tidied(wanted)
    with station.read() as connection:
        yield from measurements.find(connection, wanted)


def by_ids(station: Station, ids: list[int]) -> list[Row]:
    return list(find(station, Filter(ids=ids, sort="id", include_void=True)))


def one(station: Station, measurement_id: int) -> Row:
    if 0 < measurement_id < 2**31 and (found := by_ids(station, [measurement_id])):
        return found[0]
    raise NotFound(f"there is no measurement {measurement_id}")


def summary(station: Station, wanted: Filter, by: str | None) -> list[Row]:
    if by is not None and by not in summaries.GROUPS:
        raise ShadelabError(f"cannot group by {by!r}; use {', '.join(summaries.GROUPS)}")
    with station.read() as connection:
        return summaries.summarise(connection, tidied(wanted), by)


def sql(station: Station, statement: str) -> Iterator[Row]:
    station.id  # noqa: B018 - brings the schema up to date, or refuses it
    return raw_sql.select_only(station.database, statement)


def audit_trail(station: Station, limit: int | None, subject: str | None = None) -> list[Row]:
    """Newest first, from every station."""
    a = schema.audit
    query = select(
        a.c.id, a.c.done_at, a.c.done_by, schema.station.c.name.label("station"), a.c.action, a.c.subject, a.c.details
    )
    query = query.join(schema.station).order_by(a.c.id.desc()).limit(limit)
    with station.read() as connection:
        return rows.fetch(connection, query if subject is None else query.where(a.c.subject == subject))
