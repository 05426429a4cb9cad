"""Reads and writes each table as typed records."""

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any, Generic, TypeVar, cast

from sqlalchemy import ColumnElement, Connection, Select, Table, bindparam, select

from db import records, rows, schema
from db.errors import Damaged

R = TypeVar("R", bound=tuple[Any, ...])


class Records(Generic[R]):
    """One table with its kind of record. Writing needs the write lock, under which ids are handed out."""

    def __init__(self, table: Table, kind: type[R]) -> None:
        self.table = table
        self.c = table.c
        self.kind = cast(Any, kind)  # a named tuple, which a type variable cannot say
        self._fields: tuple[str, ...] = self.kind._fields

    def select(self, *conditions: ColumnElement[bool]) -> Select:
        """A query for whole records, which `all` and `first` take."""
        return self._everything.where(*conditions)

    # The commonest queries are built once, as building one takes longer than running it.
    @cached_property
    def _everything(self) -> Select:
        return select(*(self.c[name] for name in self._fields))

    @cached_property
    def _with_one_id(self) -> Select:
        return self.select(self.c.id == bindparam("wanted"))

    def all(self, connection: Connection, query: Select) -> list[R]:
        return list(map(self.kind._make, connection.execute(query)))

    def first(self, connection: Connection, query: Select) -> R | None:
        return next(iter(self.all(connection, query.limit(1))), None)

    def latest(self, connection: Connection, *conditions: ColumnElement[bool]) -> R | None:
        """The one that was stored last."""
        return self.first(connection, self.select(*conditions).order_by(self.c.id.desc()))

    def among(
        self,
        connection: Connection,
        column: ColumnElement[Any],
        values: Iterable[Any],
        *conditions: ColumnElement[bool],
    ) -> list[R]:
        """The records whose `column` is one of `values`. Those with one value are in the order of their ids."""
        return list(map(self.kind._make, _among(self, column, *conditions).fetch(connection, values)))

    def by_id(self, connection: Connection, ids: Iterable[int | None]) -> dict[int, R]:
        found: list[Any] = self.among(connection, self.c.id, ids)
        return {record.id: record for record in found}

    def find(self, connection: Connection, record_id: int | None) -> R | None:
        row = None if record_id is None else connection.execute(self._with_one_id, {"wanted": record_id}).first()
        return None if row is None else cast(R, self.kind._make(row))

    def get(self, connection: Connection, record_id: int) -> R:
        """A record that another one points to, and that must therefore be there."""
        record = self.find(connection, record_id)
        if record is None:
            raise Damaged(f"{self.table.name} {record_id} is missing from the database; run `shadelab recover`")
        return record

    def next_id(self, connection: Connection) -> int:
        return rows.next_id(connection, self.table)

    def add(self, connection: Connection, record: R) -> R:
        """Returns the record with its id."""
        return self.add_all(connection, [record])[0]

    def add_all(self, connection: Connection, new: Sequence[Any]) -> list[R]:
        """Either all have their ids already, counted on from `next_id`, or none has."""
        if new and new[0].id == records.NEW:
            numbered = enumerate(new, start=self.next_id(connection))
            new = [record._replace(id=record_id) for record_id, record in numbered]
        rows.insert_tuples(connection, self.table, self._fields, new)
        return list(new)

    def ensure(self, connection: Connection, record: R) -> R:
        """The stored record with exactly these values, added if there is none."""
        values = {name: value for name, value in zip(self._fields, record, strict=True) if name != "id"}
        nulls = frozenset(name for name, value in values.items() if value is None)
        row = connection.execute(_the_same(self, nulls), values).first()
        return self.add(connection, record) if row is None else cast(R, self.kind._make(row))

    def change(self, connection: Connection, before: R, after: R) -> R:
        """Store the fields in which `after` differs, and return it."""
        compared = zip(self._fields, before, after, strict=True)
        changes = {name: new for name, old, new in compared if new != old}
        if changes:
            record_id = before[self._fields.index("id")]
            connection.execute(self.table.update().where(self.c.id == record_id), changes)
        return after


@lru_cache(maxsize=128)
def _among(source: Records[Any], column: ColumnElement[Any], *conditions: ColumnElement[bool]) -> rows.AmongQuery:
    """It is built anew only for conditions that are not the very same objects."""
    return rows.AmongQuery(source.select(*conditions).order_by(source.c.id), column)


@lru_cache(maxsize=32)
def _the_same(source: Records[Any], nulls: frozenset[str]) -> Select:
    """The record that has these fields null, and the others as in the parameters."""
    names = [name for name in source.kind._fields if name != "id"]
    return source.select(*(source.c[name] == (None if name in nulls else bindparam(name)) for name in names)).limit(1)


accounts = Records(schema.account, records.Account)
alerts = Records(schema.alert, records.Alert)
audit = Records(schema.audit, records.AuditEntry)
calibrations = Records(schema.calibration, records.Calibration)
captures = Records(schema.capture, records.Capture)
decisions = Records(schema.decision, records.Decision)
instruments = Records(schema.instrument, records.Instrument)
job_runs = Records(schema.job_run, records.JobRun)
loads = Records(schema.load, records.Load)
measurements = Records(schema.measurement, records.Measurement)
model_pairs = Records(schema.model_pair, records.ModelPair)
models = Records(schema.model, records.StoredModel)
pairs = Records(schema.pair, records.Pair)
readings = Records(schema.reading, records.Reading)
references = Records(schema.reference, records.ReferenceLink)
samples = Records(schema.sample, records.Sample)
scans = Records(schema.scan, records.StoredScan)
stations = Records(schema.station, records.StationRow)
templates = Records(schema.template, records.Template)
tokens = Records(schema.token, records.Token)
tolerances = Records(schema.tolerance, records.StoredTolerance)

# Any other table is worked out from these.
BY_NAME: dict[str, Records[Any]] = {one.table.name: one for one in list(globals().values()) if isinstance(one, Records)}
