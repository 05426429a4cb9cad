"""Finds measurements."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, select

from db import schema
from db.rows import Row

m = schema.measurement
_standard = schema.sample.alias("standard")
SORTS: dict[str, ColumnElement[Any]] = {
    "time": m.c.taken_at,
    "id": m.c.id,
    "delta_e": m.c.delta_e,
}


@dataclass(frozen=True, kw_only=True)
class Filter:
    """All given conditions must hold. `since` is inclusive and `until` exclusive; both need a time zone.

    `instrument` is a serial number, model or driver name. `sort` is `time`, `id` or `delta_e`, with a
    minus sign for descending order; sorting by ΔE leaves out measurements that have none.
    """

    ids: Sequence[int] | None = None
    sample: str | None = None
    standard: str | None = None
    material: str | None = None
    lot: str | None = None
    verdict: str | None = None
    source: str | None = None
    instrument: str | None = None
    station: str | None = None
    since: datetime | None = None
    until: datetime | None = None
    min_delta_e: float | None = None
    max_delta_e: float | None = None
    standing_only: bool = False
    include_void: bool = False
    sort: str = "-time"
    limit: int | None = None
    offset: int = 0


def conditions(connection: Connection, wanted: Filter) -> list[ColumnElement[bool]]:
    """Names are turned into ids first, so that the planner sees a plain equality on an index."""
    s, i = schema.sample, schema.instrument

    def one_of(column: ColumnElement[int], ids: Select[Any]) -> ColumnElement[bool]:
        return column.in_(connection.scalars(ids).all())

    found = [
        m.c[name] == value
        for name in ("material", "lot", "verdict", "source")
        if (value := getattr(wanted, name)) is not None
    ]
    if wanted.ids is not None:
        found.append(m.c.id.in_(wanted.ids))
    if wanted.sample is not None:
        found.append(m.c.sample_id.in_(select(s.c.id).where(s.c.name == wanted.sample)))
    if wanted.standard is not None:
        found.append(
            one_of(m.c.standard_id, select(s.c.id).where(s.c.name == wanted.standard, s.c.role == "standard"))
        )
    if (name := wanted.instrument) is not None:
        found.append(
            one_of(
                m.c.instrument_id,
                select(i.c.id).where((i.c.serial == name) | (i.c.model == name) | (i.c.driver == name)),
            )
        )
    if wanted.station is not None:
        found.append(
            one_of(m.c.station_id, select(schema.station.c.id).where(schema.station.c.name == wanted.station))
        )
    if wanted.since is not None:
        found.append(m.c.taken_at >= wanted.since)
    if wanted.until is not None:
        found.append(m.c.taken_at < wanted.until)
    if wanted.min_delta_e is not None:
        found.append(m.c.delta_e >= wanted.min_delta_e)
    if wanted.max_delta_e is not None:
        found.append(m.c.delta_e <= wanted.max_delta_e)
    if wanted.standing_only:
        found.append(m.c.standing.is_(True))
    if not wanted.include_void:
        found.append(m.c.void.is_(False))
    return found


def listing() -> Select[Any]:
    """Measurements with their names, under the keys that `query` prints."""
    return select(
        m.c.id,
        schema.sample.c.name.label("sample"),
        _standard.c.name.label("standard"),
        m.c.material,
        m.c.source,
        m.c.lab_l.label("L"),
        m.c.lab_a.label("a"),
        m.c.lab_b.label("b"),
        m.c.delta_e,
        m.c.verdict,
        m.c.reason,
        *(m.c[name.lower()].label(name) for name in ("dL", "da", "db", "dC", "dH")),
        m.c.uncertainty,
        schema.tolerance.c.rules.label("tolerance"),
        m.c.illuminant,
        m.c.observer,
        schema.sample.c.role,
        m.c.lot,
        m.c.taken_at,
        schema.station.c.name.label("station"),
        m.c.sample_id,
        m.c.reading_id,
        m.c.model_id,
        m.c.flag,
        m.c.wanted,
        m.c.settled_by,
        m.c.standing,
        m.c.is_repeat.label("repeat"),
        m.c.void,
        m.c.simulated,
    ).select_from(
        # Outer joins throughout: they keep the planner from starting anywhere but at the measurements.
        m.outerjoin(schema.sample, schema.sample.c.id == m.c.sample_id)
        .outerjoin(_standard, _standard.c.id == m.c.standard_id)
        .outerjoin(schema.tolerance, schema.tolerance.c.id == m.c.tolerance_id)
        .outerjoin(schema.station, schema.station.c.id == m.c.station_id)
    )


def find(connection: Connection, wanted: Filter, query: Select[Any] | None = None) -> Iterator[Row]:
    """Stream the matching rows of `query`, by default of `listing()`."""
    key = SORTS[wanted.sort.lstrip("-")]
    order = [column.desc() if wanted.sort.startswith("-") else column for column in (key, m.c.id)]
    query = (listing() if query is None else query).where(*conditions(connection, wanted))
    if key is m.c.delta_e:
        query = query.where(key.is_not(None))
    result = connection.execute(
        query.order_by(*order)
        .limit(wanted.limit)
        .offset(wanted.offset or None)
        .execution_options(yield_per=1000)
    )
    keys = [str(name) for name in result.keys()]  # noqa: SIM118 - a result is no dict
    for row in result:
        yield dict(zip(keys, row, strict=True))
