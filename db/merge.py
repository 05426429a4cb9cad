"""Copies one station's database into a database that other stations may share."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Select, Table, select

from db import rows, schema, tables
from db.documents import Json
from db.errors import StorageError

# Ids that stand inside documents, and the tables they point to.
_LISTS = {("load", "slots"): "sample", ("measurement", "anchors"): "pair"}
_AUDIT_KEYS = {"reading_id": "reading", "calibration_id": "calibration", "measurement_id": "measurement"}
_BATCH_ALERT = "batch "
_ROWS_AT_ONCE = 5000


@dataclass(frozen=True)
class Merged:
    """`differing` names the standards whose shared definition is another one, and was kept."""

    rows_by_table: dict[str, int]
    differing: list[str]


def merge(source: Connection, target: Connection) -> Merged:
    stations = tables.stations
    for ours in stations.all(source, stations.select()):
        other = stations.latest(target, (stations.c.uid == ours.uid) | (stations.c.name == ours.name))
        if other and other.uid == ours.uid:
            raise StorageError(f"the station {ours.name!r} is in that database already; set its [database] url")
        if other:
            raise StorageError(f"that database has another station called {ours.name!r}; rename this one first")
    differing = _differing_standards(source, target)
    merger = _Merger(source, target)
    copied = [table for table in schema.metadata.sorted_tables if table is not schema.search_block]  # triggers fill it
    return Merged({table.name: merger.copy(table) for table in copied}, differing)


def _differing_standards(source: Connection, target: Connection) -> list[str]:
    link = schema.reference
    usual_readings = (
        select(schema.sample.c.name, schema.reading.c.digest)
        .join(link, link.c.standard_id == schema.sample.c.id)
        .join(schema.reading, schema.reading.c.id == link.c.reading_id)
        .where(schema.reading.c.voided_at.is_(None))
        .order_by(link.c.id)
    )
    ours = dict(source.execute(usual_readings).all())
    theirs = dict(target.execute(usual_readings).all())
    return sorted(name for name, digest in ours.items() if theirs.get(name, digest) != digest)


class _Merger:
    """Every id moves up past the target's.

    A standard, tolerance, template or account that is there already is used as it is.
    """

    def __init__(self, source: Connection, target: Connection) -> None:
        self._source = source
        self._target = target
        self._offsets = {table.name: rows.next_id(target, table) - 1 for table in schema.metadata.sorted_tables}
        self._defined = set(target.scalars(select(schema.reference.c.standard_id)))
        self._shared: dict[str, dict[int, int]] = defaultdict(dict)
        standards = select(schema.sample.c.name, schema.sample.c.id).where(schema.sample.c.role == "standard")
        self._shared["sample"] = self._matched(standards)
        self._shared["tolerance"] = self._matched(select(schema.tolerance.c.rules, schema.tolerance.c.id))
        self._shared["template"] = self._matched(select(schema.template.c.name, schema.template.c.id))
        self._shared["account"] = self._matched(select(schema.account.c.name, schema.account.c.id))

    def _matched(self, keys_and_ids: Select) -> dict[int, int]:
        """The target's id for each of our rows that has the same key."""
        theirs = {str(key): row_id for key, row_id in self._target.execute(keys_and_ids)}
        ours = {str(key): row_id for key, row_id in self._source.execute(keys_and_ids)}
        return {row_id: theirs[key] for key, row_id in ours.items() if key in theirs}

    def copy(self, table: Table) -> int:
        """Returns the number of rows copied."""
        count = 0
        settlements = []
        # A batch may have been moved to a standard that is newer than itself.
        order = [table.c.standard_id.is_not(None), table.c.id] if table is schema.sample else [table.c.id]
        result = self._source.execute(select(table).order_by(*order).execution_options(yield_per=_ROWS_AT_ONCE))
        for part in result.mappings().partitions():
            moved = [self._moved(table, dict(row)) for row in part if row["id"] not in self._shared[table.name]]
            moved = [row for row in moved if self._is_wanted(table, row)]
            for row in moved:
                # A measurement may be settled by a later one, which is not there yet.
                if row.get("settled_by"):
                    settlements.append((row["id"], row["settled_by"]))
                    row["settled_by"] = None
            rows.insert_mappings(self._target, table, moved)
            count += len(moved)
        for row_id, settled_by in settlements:
            self._target.execute(table.update().where(table.c.id == row_id).values(settled_by=settled_by))
        return count

    def _is_wanted(self, table: Table, row: Json) -> bool:
        if table is schema.reference:
            return row["standard_id"] not in self._defined
        if table is schema.token:  # a namesake's role may be higher
            return bool(row["account_id"] > self._offsets["account"])
        return True

    def _id(self, table: str, old: Any) -> int | None:
        return None if old is None else self._shared[table].get(old, old + self._offsets[table])

    def _moved(self, table: Table, row: Json) -> Json:
        row["id"] = self._id(table.name, row["id"])
        for key in table.foreign_keys:
            row[key.parent.name] = self._id(key.column.table.name, row[key.parent.name])
        for (owner, column), pointed in _LISTS.items():
            if owner == table.name and row[column]:
                row[column] = [self._id(pointed, old) for old in row[column]]
        if table is schema.audit:
            details = row["details"]
            for name in _AUDIT_KEYS.keys() & details.keys():
                details[name] = self._id(_AUDIT_KEYS[name], details[name])
        if table is schema.alert and row["key"].startswith(_BATCH_ALERT):
            row["key"] = f"{_BATCH_ALERT}{self._id('sample', int(row['key'].removeprefix(_BATCH_ALERT)))}"
        return row
