"""Finds measurements."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from operator import methodcaller
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, Text, func, literal, select

from db import schema
from db.rows import Row

m = schema.measurement
_FEW = 5000
_Test = Callable[[ColumnElement[Any]], ColumnElement[bool]]
_standard = schema.sample.alias("standard")
SORTS: dict[str, ColumnElement[Any]] = {"time": m.c.taken_at, "id": m.c.id, "delta_e": m.c.delta_e}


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


def unindexed(column: ColumnElement[Any]) -> ColumnElement[Any]:
    """The same value, in a form for which the planner uses no index."""
    return column + ("" if isinstance(column.type, Text) else 0)


def conditions(connection: Connection, wanted: Filter, *, in_order: bool = True) -> list[ColumnElement[bool]]:
    """The planner cannot know whether `check` or `cotton` is rare, so each index is probed here, and only
    the best one is left open to it. `in_order` says that the first rows of the sort are what matters."""
    indexed = _indexed(connection, wanted)
    sizes = [_size(connection, test(column)) for column, test in indexed]
    best = min(range(len(indexed)), key=sizes.__getitem__, default=None)
    if best is not None and sizes[best] == _FEW:
        # Nothing is rare, so the index that gives the wanted order serves best.
        by_time = in_order and wanted.sort.endswith("time")
        by_size = in_order and wanted.sort.endswith("delta_e")
        best = next(
            (n for n, (column, _) in enumerate(indexed) if (by_size if column is m.c.delta_e else by_time)), None
        )
    found = [test(column if n == best else unindexed(column)) for n, (column, test) in enumerate(indexed)]
    if wanted.since is not None:
        found.append(m.c.taken_at >= wanted.since)
    if wanted.until is not None:
        found.append(m.c.taken_at < wanted.until)
    if wanted.standing_only:
        found.append(m.c.standing.is_(True))
    if not wanted.include_void:
        found.append(m.c.void.is_(False))
    return found


def _size(connection: Connection, condition: ColumnElement[bool]) -> int:
    return (
        connection.scalar(select(func.count()).select_from(select(literal(1)).where(condition).limit(_FEW).subquery()))
        or 0
    )


def _indexed(connection: Connection, wanted: Filter) -> list[tuple[ColumnElement[Any], _Test]]:
    """Each condition that has an index, the likeliest to be rare first. Names are turned into ids."""
    s, i = schema.sample, schema.instrument
    allowed: dict[str, Any] = {"id": wanted.ids}
    if wanted.sample is not None:
        allowed["sample_id"] = select(s.c.id).where(s.c.name == wanted.sample)
    allowed["lot"] = None if wanted.lot is None else [wanted.lot]
    if wanted.standard is not None:
        allowed["standard_id"] = connection.scalars(
            select(s.c.id).where(s.c.name == wanted.standard, unindexed(s.c.role) == "standard")
        ).all()
    allowed |= {name: [value] for name in ("verdict", "material") if (value := getattr(wanted, name)) is not None}
    devices = [i.c.kind == wanted.source] if wanted.source is not None else []
    if (name := wanted.instrument) is not None:
        devices.append((i.c.serial == name) | (i.c.model == name) | (i.c.driver == name))
    if wanted.station is not None:
        devices.append(i.c.station_id.in_(select(schema.station.c.id).where(schema.station.c.name == wanted.station)))
    if devices:
        allowed["instrument_id"] = connection.scalars(select(i.c.id).where(*devices)).all()
    found: list[tuple[ColumnElement[Any], _Test]] = [
        (m.c[name], methodcaller("in_", values)) for name, values in allowed.items() if values is not None
    ]
    if (wanted.min_delta_e, wanted.max_delta_e) != (None, None):
        high = 1e300 if wanted.max_delta_e is None else wanted.max_delta_e
        found.append((m.c.delta_e, methodcaller("between", wanted.min_delta_e or 0.0, high)))
    return found


def listing() -> Select[Any]:
    """Measurements with their names, under the keys that `query` prints."""
    d = schema.decision
    latest = select(d.c.decision).where(d.c.sample_id == m.c.sample_id).order_by(d.c.id.desc()).limit(1)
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
        latest.scalar_subquery().label("decision"),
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
    matching = [*conditions(connection, wanted), *([unindexed(key).is_not(None)] if key is m.c.delta_e else [])]
    if wanted.limit is not None or wanted.offset:
        # Ids first, so that rows which are sorted away or skipped are never joined.
        matching = [
            m.c.id.in_(
                select(m.c.id)
                .where(*matching)
                .order_by(*order)
                .limit(wanted.limit)
                .offset(wanted.offset)
                .correlate(None)
            )
        ]
    query = (listing() if query is None else query).where(*matching).order_by(*order)
    result = connection.execute(query.execution_options(yield_per=1000))
    keys = [str(name) for name in result.keys()]  # noqa: SIM118 - a result is no dict
    for row in result:
        yield dict(zip(keys, row, strict=True))
