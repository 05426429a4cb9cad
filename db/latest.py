"""`Records.latest` for a question that every capture asks, as building a query takes longer than running it."""

from functools import cached_property
from typing import Any, Generic, cast

from sqlalchemy import ColumnElement, Connection, Select

from db.tables import R, Records


class Latest(Generic[R]):
    """Finds the record that was stored last of those that meet the conditions.

    Each `bindparam` in them is given by name in the call. None equals nothing, not even a null.
    """

    def __init__(self, records: Records[R], *conditions: ColumnElement[bool]) -> None:
        self._records = records
        self._conditions = conditions

    @cached_property
    def _query(self) -> Select:
        return self._records.select(*self._conditions).order_by(self._records.c.id.desc()).limit(1)

    def __call__(self, connection: Connection, **values: Any) -> R | None:
        row = connection.execute(self._query, values).first()
        return None if row is None else cast(R, self._records.kind._make(row))
