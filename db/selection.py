"""Turns a choice of measurements into SQL conditions that use the best index."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Text, func, literal, select

from db import schema, search_index, searching
from db.search_index import Term

m = schema.measurement
SORTS: dict[str, ColumnElement[Any]] = {
    "time": m.c.taken_at,
    "id": m.c.id,
    "delta_e": m.c.delta_e,
    "batch": m.c.sample_id,
}
_FEW = 5000
_NO_UPPER_LIMIT = 1e300


@dataclass(frozen=True, kw_only=True)
class Selection:
    """The fields of `acquire.api.Filter`, which describes and checks them."""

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
    sample_ids: Sequence[int] | None = None
    text: str | None = None
    partial: bool = False


class _Indexed(NamedTuple):
    """A condition on a column that has an index."""

    column: ColumnElement[Any]
    test: Callable[[ColumnElement[Any]], ColumnElement[bool]]
    keeps_order: bool = True


def unindexed(column: ColumnElement[Any]) -> ColumnElement[Any]:
    """The same value, in a form for which the planner uses no index."""
    return column + ("" if isinstance(column.type, Text) else 0)


def conditions(connection: Connection, wanted: Selection, *, in_order: bool = True) -> list[ColumnElement[bool]]:
    """`in_order` says that the first rows of the sort are what matters."""
    indexed = _indexed(connection, wanted)
    best = _best(connection, indexed, wanted.sort.removeprefix("-") if in_order else None)
    found = [one.test(one.column if one is best else unindexed(one.column)) for one in indexed]
    if wanted.since is not None:
        found.append(m.c.taken_at >= wanted.since)
    if wanted.until is not None:
        found.append(m.c.taken_at < wanted.until)
    if terms := search_terms(connection, wanted):
        found.append(m.c.sample_id.in_(search_index.matching(connection, terms).order_by(None)))
    if wanted.standing_only:
        found.append(m.c.standing.is_(True))
    if not wanted.include_void:
        found.append(m.c.void.is_(False))
    return found


def search_terms(connection: Connection, wanted: Selection) -> list[Term]:
    """The parts of names that are looked for."""
    found = []
    if wanted.partial and wanted.sample:
        found.append(Term("name", wanted.sample))
    if wanted.partial and wanted.lot:
        found.append(Term("lot", wanted.lot))
    for word in (wanted.text or "").split():
        found.append(Term("anywhere", word, _standards(connection, searching.contains("anywhere", word))))
    return found


def _standards(connection: Connection, condition: ColumnElement[bool]) -> Sequence[int]:
    return connection.scalars(select(schema.sample.c.id).where(schema.sample.c.role == "standard", condition)).all()


def _best(connection: Connection, indexed: list[_Indexed], sort: str | None) -> _Indexed | None:
    """The planner cannot know whether `check` or `cotton` is rare, so each index is probed here, and only
    the best one is left open to it."""
    sizes = [_size(connection, one) for one in indexed]
    if sizes and min(sizes) < _FEW:
        return indexed[sizes.index(min(sizes))]
    # Nothing is rare, so the index that gives the wanted order serves best. All but one end in the time.
    in_that_order = (
        one for one in indexed if one.keeps_order and sort == ("delta_e" if one.column is m.c.delta_e else "time")
    )
    return next(in_that_order, None)


def _size(connection: Connection, condition: _Indexed) -> int:
    first_few = select(literal(1)).where(condition.test(condition.column)).limit(_FEW).subquery()
    return connection.scalar(select(func.count()).select_from(first_few)) or 0


def _one_of(column: ColumnElement[Any], values: Any) -> _Indexed:
    return _Indexed(column, lambda either_form: either_form.in_(values))


def _any_of(column: ColumnElement[Any], values: Sequence[Any]) -> _Indexed:
    """For all that match a part of a name. With more than one, the index gives no order."""
    return _one_of(column, values)._replace(keeps_order=len(values) == 1)


def _indexed(connection: Connection, wanted: Selection) -> list[_Indexed]:
    """The likeliest to be rare comes first. Names are turned into ids."""
    s = schema.sample
    found = []
    if wanted.ids is not None:
        found.append(_one_of(m.c.id, wanted.ids))
    if wanted.sample_ids is not None:
        found.append(_one_of(m.c.sample_id, wanted.sample_ids))
    if wanted.sample is not None and not wanted.partial:
        found.append(_one_of(m.c.sample_id, select(s.c.id).where(s.c.name == wanted.sample)))
    if wanted.lot is not None and not wanted.partial:
        found.append(_one_of(m.c.lot, [wanted.lot]))
    if wanted.standard is not None and wanted.partial:
        found.append(_any_of(m.c.standard_id, _standards(connection, searching.contains("name", wanted.standard))))
    elif wanted.standard is not None:
        named = select(s.c.id).where(s.c.name == wanted.standard, unindexed(s.c.role) == "standard")
        found.append(_one_of(m.c.standard_id, connection.scalars(named).all()))
    if wanted.verdict is not None:
        found.append(_one_of(m.c.verdict, [wanted.verdict]))
    if wanted.material is not None and wanted.partial:
        found.append(_any_of(m.c.material, [name for name in _materials(connection) if wanted.material in name]))
    elif wanted.material is not None:
        found.append(_one_of(m.c.material, [wanted.material]))
    if devices := _instrument_conditions(wanted):
        found.append(
            _one_of(m.c.instrument_id, connection.scalars(select(schema.instrument.c.id).where(*devices)).all())
        )
    if wanted.min_delta_e is not None or wanted.max_delta_e is not None:
        low = wanted.min_delta_e or 0.0
        high = _NO_UPPER_LIMIT if wanted.max_delta_e is None else wanted.max_delta_e
        found.append(_Indexed(m.c.delta_e, lambda either_form: either_form.between(low, high)))
    return found


def _materials(connection: Connection) -> list[str]:
    """Stepping through the index from one to the next is far quicker than DISTINCT."""
    found = [""]
    while following := connection.scalar(select(func.min(m.c.material)).where(m.c.material > found[-1])):
        found.append(following)
    return found[1:]


def _instrument_conditions(wanted: Selection) -> list[ColumnElement[bool]]:
    i = schema.instrument
    found = []
    if wanted.source is not None:
        found.append(i.c.kind == wanted.source)
    if (name := wanted.instrument) is not None:
        found.append((i.c.serial == name) | (i.c.model == name) | (i.c.driver == name))
    if wanted.station is not None:
        found.append(i.c.station_id.in_(select(schema.station.c.id).where(schema.station.c.name == wanted.station)))
    return found
