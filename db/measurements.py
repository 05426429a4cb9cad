"""Lists measurements with their names."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from functools import cache
from typing import Any, Literal

from sqlalchemy import ColumnElement, Connection, Row, Select, exists, func, select

from db import schema, search_index
from db.records import DecisionWord, Flag, Remark, Role, Rules, Source, VerdictWord, Wanted
from db.search_index import Term
from db.selection import SORTS, Selection, conditions, search_terms, unindexed

m = schema.measurement
_standard = schema.sample.alias("standard")
_ROWS_AT_ONCE = 1000
_SAMPLES_TRIED_FIRST = 1500
_MEASUREMENTS_TRIED_NEXT = 15_000

Earlier = Literal["values", "tolerance"]


@dataclass(frozen=True)
class Result:
    """A measurement as `query` gives it. `standing` marks the one that speaks for its sample.

    `fields` are the lab's own for the sample, and `customer` is its standard's. `views` is how many of a scan's
    views counted, and `chance` is the chance, on 0-1, that the scanned batch is in tolerance.
    `judged_by_earlier` says what of the standard has changed since the verdict. The station fills it in.
    """

    id: int
    sample: str
    standard: str | None
    material: str | None
    source: Source
    L: float | None
    a: float | None
    b: float | None
    delta_e: float | None
    verdict: VerdictWord | None
    reason: str | None
    decision: DecisionWord | None
    dL: float | None
    da: float | None
    db: float | None
    dC: float | None
    dH: float | None
    uncertainty: float | None
    tolerance: Rules | None
    illuminant: str
    observer: int
    role: Role
    lot: str | None
    taken_at: datetime
    station: str
    sample_id: int
    reading_id: int
    model_id: int | None
    flag: Flag | None
    wanted: Wanted | None
    settled_by: int | None
    standing: bool
    repeat: bool
    void: bool
    simulated: bool
    remarks: tuple[Remark, ...]
    fields: dict[str, str]
    customer: str | None
    views: int | None
    chance: float | None
    judged_by_earlier: Earlier | None = field(default=None, kw_only=True)


_FIELDS = [one.name for one in fields(Result) if not one.kw_only]
# The fields that are not the measurement's column of the same name in lower case.
_JOINED: dict[str, ColumnElement[Any]] = {
    "sample": schema.sample.c.name,
    "standard": _standard.c.name,
    "L": m.c.lab_l,
    "a": m.c.lab_a,
    "b": m.c.lab_b,
    "tolerance": schema.tolerance.c.rules,
    "role": schema.sample.c.role,
    "station": schema.station.c.name,
    "repeat": m.c.is_repeat,
    "fields": schema.sample.c.fields,
    "customer": func.coalesce(_standard.c.customer, schema.sample.c.customer),
}


@cache
def listing() -> Select:
    """The stored columns of `Result`, in its order. More may be added after them."""
    columns = [(_JOINED[name] if name in _JOINED else m.c[name.lower()]).label(name) for name in _FIELDS]
    # Outer joins throughout: they keep the planner from starting anywhere but at the measurements.
    return select(*columns).select_from(
        m.outerjoin(schema.sample, schema.sample.c.id == m.c.sample_id)
        .outerjoin(_standard, _standard.c.id == m.c.standard_id)
        .outerjoin(schema.tolerance, schema.tolerance.c.id == m.c.tolerance_id)
        .outerjoin(schema.station, schema.station.c.id == m.c.station_id)
    )


def result_of(row: Row) -> Result:
    *plain, remarks, own_fields, customer, views, chance = row[: len(_FIELDS)]
    return Result(*plain, remarks or (), own_fields or {}, customer, views, chance)  # type: ignore[call-arg, arg-type]


def results(connection: Connection, query: Select) -> list[Result]:
    """The rows of a query that was built on `listing()`."""
    return [result_of(row) for row in connection.execute(query)]


def find(connection: Connection, wanted: Selection, *more: ColumnElement[bool]) -> Iterator[Result]:
    """Streams. The limit counts only measurements that meet the conditions in `more` too."""
    return map(result_of, find_rows(connection, wanted, listing(), *more))


def find_rows(connection: Connection, wanted: Selection, columns: Select, *more: ColumnElement[bool]) -> Iterator[Row]:
    """As `find`, for a `listing()` that has more columns."""
    matching, order = _conditions_and_order(connection, wanted)
    matching += more
    if wanted.limit is not None or wanted.offset:
        # Ids first, so that rows which are sorted away or skipped are never joined.
        ids = select(m.c.id).where(*matching).order_by(*order).limit(wanted.limit).offset(wanted.offset)
        matching = [m.c.id.in_(ids.correlate(None))]
    query = columns.where(*matching).order_by(*order)
    yield from connection.execute(query.execution_options(yield_per=_ROWS_AT_ONCE))


def _conditions_and_order(
    connection: Connection, wanted: Selection
) -> tuple[list[ColumnElement[bool]], list[ColumnElement[Any]]]:
    key = SORTS[wanted.sort.removeprefix("-")]
    descending = wanted.sort.startswith("-")
    matching = conditions(connection, wanted)
    if key is m.c.delta_e:
        matching.append(unindexed(key).is_not(None))
    return matching, [column.desc() if descending else column for column in (key, m.c.id)]


def search(connection: Connection, wanted: Selection) -> list[Result]:
    """As `find`, for a page of a search by parts of names.

    The newest samples that match are tried first, which is all of them if the text is rare. If it is common, the
    first measurements in the page's order fill it. Only when both fail is every matching sample listed.
    """
    if not (terms := search_terms(connection, wanted)):
        return list(find(connection, wanted))
    others = replace(wanted, text=None, sample=None, lot=None) if wanted.partial else replace(wanted, text=None)
    if wanted.sample_ids is None:
        ids = connection.scalars(search_index.matching(connection, terms).limit(_SAMPLES_TRIED_FIRST)).all()
        are_all = len(ids) < _SAMPLES_TRIED_FIRST
        if are_all or wanted.sort == "-batch":
            found = list(find(connection, replace(others, sample_ids=ids)))
            if are_all or len(found) == wanted.limit:
                return found
    if (page := _page_among_the_first(connection, others, terms)) is not None:
        return list(find(connection, Selection(ids=page, sort=wanted.sort, include_void=True)))
    return list(find(connection, wanted))


def _page_among_the_first(connection: Connection, wanted: Selection, terms: list[Term]) -> list[int] | None:
    """The ids on the page, or None if the first measurements do not settle it."""
    if wanted.limit is None:
        return None
    matching, order = _conditions_and_order(connection, wanted)
    has_terms = exists().where(schema.sample.c.id == m.c.sample_id, *(term.condition() for term in terms))
    query = select(m.c.id, has_terms).where(*matching).order_by(*order).limit(_MEASUREMENTS_TRIED_NEXT)
    found: list[int] = []
    tried = 0
    with connection.execute(query.execution_options(yield_per=_ROWS_AT_ONCE)) as rows:
        for part in rows.partitions():
            tried += len(part)
            found += [measurement_id for measurement_id, matches in part if matches]
            if len(found) >= wanted.offset + wanted.limit:
                return found[wanted.offset : wanted.offset + wanted.limit]
    return found[wanted.offset :] if tried < _MEASUREMENTS_TRIED_NEXT else None
