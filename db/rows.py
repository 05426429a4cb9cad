"""Small helpers for reading and writing rows as dictionaries."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import chain, islice
from typing import Any, TypeVar

from sqlalchemy import Boolean, ColumnElement, Connection, Executable, LargeBinary, Select, Table, func, select

from db.types import Document, Moment, in_utc

Row = dict[str, Any]
T = TypeVar("T")
_MOST_PARAMETERS = 5000
_PARAMETERS_A_STATEMENT = 990
# What sqlite3 binds fastest, and SQLAlchemy's own text for a time.
_QUICK_FOR_SQLITE: dict[type, Any] = {
    Boolean: int,
    LargeBinary: bytearray,
    Moment: lru_cache(maxsize=4096)(lambda moment: in_utc(moment).isoformat(" ", "microseconds")),
}


def chunks(items: Iterable[T], size: int) -> Iterator[list[T]]:
    source = iter(items)
    while chunk := list(islice(source, size)):
        yield chunk


def fetch(connection: Connection, query: Executable) -> list[Row]:
    result = connection.execute(query)
    keys = [str(key) for key in result.keys()]  # noqa: SIM118 - a result is no dict
    return [dict(zip(keys, row, strict=True)) for row in result]


def first(connection: Connection, query: Select[Any]) -> Row | None:
    return next(iter(fetch(connection, query.limit(1))), None)


def fetch_in(
    connection: Connection, query: Select[Any], column: ColumnElement[Any], values: Iterable[Any]
) -> list[Row]:
    """Rows whose `column` is one of `values`, however many those are."""
    wanted = sorted({value for value in values if value is not None})
    return [
        row for part in chunks(wanted, _MOST_PARAMETERS) for row in fetch(connection, query.where(column.in_(part)))
    ]


def by_id(connection: Connection, table: Table, ids: Iterable[int | None]) -> dict[int, Row]:
    return {row["id"]: row for row in fetch_in(connection, select(table), table.c.id, ids)}


def get(connection: Connection, table: Table, row_id: int | None) -> Row | None:
    return first(connection, select(table).where(table.c.id == row_id))


def next_id(connection: Connection, table: Table) -> int:
    return (connection.scalar(select(func.max(table.c.id))) or 0) + 1


def insert_many(connection: Connection, table: Table, rows: Sequence[Row]) -> None:
    """Insert under the write lock. Rows without an `id` get one; keys that are no column are passed over.

    The values go to the driver as tuples, which is several times faster than executing an insert().
    """
    if not rows:
        return
    if "id" not in rows[0]:
        for row_id, row in enumerate(rows, start=next_id(connection, table)):
            row["id"] = row_id
    dialect, given = connection.dialect, set().union(*rows)
    quick = _QUICK_FOR_SQLITE if dialect.name == "sqlite" else {}
    columns = [column for column in table.columns if column.name in given]
    keys = [column.name for column in columns]
    names, values = [], []
    for column, cells in zip(columns, zip(*[tuple(map(row.get, keys)) for row in rows], strict=True), strict=True):
        if cells[0] is not None or cells.count(None) < len(cells):
            kind = type(column.type)
            convert = quick.get(kind) or (column.type.bind_processor(dialect) if kind in (Moment, Document) else None)
            names.append(dialect.identifier_preparer.quote(column.name))
            values.append(_converted(cells, convert) if convert else cells)
    marks = f"({', '.join(['?' if dialect.name == 'sqlite' else '%s'] * len(names))})"
    start = f"INSERT INTO {dialect.identifier_preparer.format_table(table)} ({', '.join(names)}) VALUES "
    # Several rows to a statement, which opens each index once for all of them.
    flat, size = (
        tuple(chain.from_iterable(zip(*values, strict=True))),
        _PARAMETERS_A_STATEMENT // len(names) * len(names),
    )
    groups = [flat[at : at + size] for at in range(0, len(flat), size)]
    for alike in filter(None, (groups[:-1], groups[-1:])):
        connection.exec_driver_sql(start + ", ".join([marks] * (len(alike[0]) // len(names))), alike)


def _converted(cells: Sequence[Any], convert: Any) -> list[Any]:
    """Neighbouring rows often hold the very same object, which is then converted once."""
    if convert in (int, bytearray):
        with suppress(TypeError):  # a null among them
            return list(map(convert, cells))
    converted, last, result = [], None, None
    for cell in cells:
        if cell is not last:
            last, result = cell, None if cell is None else convert(cell)
        converted.append(result)
    return converted


def insert(connection: Connection, table: Table, **values: Any) -> Row:
    insert_many(connection, table, [values])
    return values


def update(connection: Connection, table: Table, row_id: int, **values: Any) -> None:
    connection.execute(table.update().where(table.c.id == row_id).values(values))


def ensure(connection: Connection, table: Table, **values: Any) -> Row:
    """The row with exactly these values, inserted if there is none."""
    query = select(table).where(*(table.c[name] == value for name, value in values.items()))
    return first(connection, query) or insert(connection, table, **values)
