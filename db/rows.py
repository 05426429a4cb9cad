"""Reads and writes many rows of any table at once. `db.tables` gives them their types."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime
from functools import cached_property, lru_cache
from itertools import chain, islice
from typing import Any, TypeVar

from sqlalchemy import (
    DATETIME,
    Boolean,
    Column,
    ColumnElement,
    Connection,
    Dialect,
    LargeBinary,
    Row,
    Select,
    Table,
    bindparam,
    func,
    select,
)

from db.types import Document, Moment, in_utc

T = TypeVar("T")
_MOST_PARAMETERS = 5000
_PARAMETERS_A_STATEMENT = 990
_MANY = 200
_TWO_DIGITS = [f"{number:02}" for number in range(60)]


@lru_cache(maxsize=64)
def _sqlite_day(day: date) -> str:
    return day.isoformat()


def _sqlite_time(moment: datetime) -> str:
    """SQLAlchemy's own text for a time, which `isoformat` would take three times as long over."""
    at = moment if moment.tzinfo is UTC else in_utc(moment)
    hour, minute, second = _TWO_DIGITS[at.hour], _TWO_DIGITS[at.minute], _TWO_DIGITS[at.second]
    fraction = f"{at.microsecond:06}" if at.microsecond else "000000"
    return f"{_sqlite_day(at.date())} {hour}:{minute}:{second}.{fraction}"


# What sqlite3 binds fastest.
_QUICK_FOR_SQLITE: dict[type, Callable[[Any], Any]] = {
    Boolean: int,
    LargeBinary: bytearray,
    Moment: _sqlite_time,
    DATETIME: lambda in_utc: in_utc.isoformat(" ", "microseconds"),  # of a table that was read from the database itself
}


def chunks(items: Iterable[T], size: int) -> Iterator[list[T]]:
    source = iter(items)
    while chunk := list(islice(source, size)):
        yield chunk


class AmongQuery:
    """A query for the rows whose `column` is one of some values, however many those are."""

    def __init__(self, query: Select, column: ColumnElement[Any]) -> None:
        self._query = query
        self._column = column

    @cached_property
    def _with_a_list(self) -> Select:
        return self._query.where(self._column.in_(bindparam("among", expanding=True)))

    @cached_property
    def _with_json(self) -> Select:
        """SQLite takes a long list much faster as one JSON text than as a parameter for each value."""
        return self._query.where(self._column.in_(select(func.json_each(bindparam("among")).table_valued("value"))))

    def fetch(self, connection: Connection, values: Iterable[Any]) -> Iterator[Row]:
        for part in chunks(sorted(set(values) - {None}), _MOST_PARAMETERS):
            if connection.dialect.name == "sqlite" and len(part) >= _MANY and isinstance(part[0], int | str):
                yield from connection.execute(self._with_json, {"among": json.dumps(part)}).all()
            else:
                yield from connection.execute(self._with_a_list, {"among": part}).all()


def fetch_in(connection: Connection, query: Select, column: ColumnElement[Any], values: Iterable[Any]) -> Iterator[Row]:
    """For a query that is seldom run. Keep an `AmongQuery` of any other."""
    return AmongQuery(query, column).fetch(connection, values)


def next_id(connection: Connection, table: Table) -> int:
    # Every insert asks this, and building the query would take longer than running it.
    name = connection.dialect.identifier_preparer.format_table(table)
    return (connection.exec_driver_sql(f"SELECT max(id) FROM {name}").scalar() or 0) + 1


def insert_mappings(connection: Connection, table: Table, rows: Sequence[Mapping[Any, Any]]) -> None:
    """For copying between databases. Every row has all the table's columns."""
    names = table.c.keys()
    insert_tuples(connection, table, names, [tuple(row[name] for name in names) for row in rows])


def insert_tuples(connection: Connection, table: Table, names: Sequence[str], rows: Sequence[tuple[Any, ...]]) -> None:
    """The values go straight to the driver, which is several times faster than executing an insert()."""
    if not rows:
        return
    dialect = connection.dialect
    is_sqlite = dialect.name == "sqlite"
    shared: dict[str, Any] = {}  # what all rows have alike, which is then handed over once a statement
    columns: dict[str, Sequence[Any]] = {}
    for name, cells in zip(names, zip(*rows, strict=True), strict=True):
        is_uniform = cells[0] is cells[-1] and cells.count(cells[0]) == len(cells)
        if is_uniform and cells[0] is None:
            continue
        if is_uniform and is_sqlite and name != "id" and len(rows) >= _MANY:
            shared[name] = _for_the_driver(cells[:1], table.c[name], dialect)[0]
        else:
            columns[name] = _for_the_driver(cells, table.c[name], dialect)
    quoted_names = map(dialect.identifier_preparer.quote, [*shared, *columns])
    start = f"INSERT INTO {dialect.identifier_preparer.format_table(table)} ({', '.join(quoted_names)})"
    marks_a_row = f"({', '.join(['?' if is_sqlite else '%s'] * len(columns))})"
    # Several rows to a statement, which opens each index once for all of them.
    flat = tuple(chain.from_iterable(zip(*columns.values(), strict=True)))
    size = (_PARAMETERS_A_STATEMENT - len(shared)) // len(columns) * len(columns)
    *full, last = [flat[at : at + size] for at in range(0, len(flat), size)]
    for statements in (full, [last]):
        if statements:
            source = "VALUES " + ", ".join([marks_a_row] * (len(statements[0]) // len(columns)))
            if shared:
                source = f"SELECT {'?, ' * len(shared)}* FROM ({source})"
            connection.exec_driver_sql(f"{start} {source}", [(*shared.values(), *own) for own in statements])


def _for_the_driver(cells: Sequence[Any], column: Column[Any], dialect: Dialect) -> Sequence[Any]:
    convert = _QUICK_FOR_SQLITE.get(type(column.type)) if dialect.name == "sqlite" else None
    if convert is None and isinstance(column.type, Moment | Document):
        convert = column.type.bind_processor(dialect)
    if convert is None:
        return cells
    if convert in (int, bytearray):
        with suppress(TypeError):  # a null among them
            return list(map(convert, cells))
    # Neighbouring rows often hold the very same object, which is then converted once.
    converted = []
    last = result = None
    for cell in cells:
        if cell is not last:
            last = cell
            result = None if cell is None else convert(cell)
        converted.append(result)
    return converted
