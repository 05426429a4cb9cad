"""Copies one station's database into a database that other stations may share."""

from collections import defaultdict
from typing import Any

from sqlalchemy import Connection, Table, select

from db import rows, schema
from db.errors import StorageError
from db.rows import Row

# Ids that stand inside documents, and the tables they point to.
_LISTS = {("load", "slots"): "sample", ("measurement", "anchors"): "pair"}
_AUDIT_KEYS = {"reading_id": "reading", "calibration_id": "calibration", "measurement_id": "measurement"}


def merge(source: Connection, target: Connection) -> tuple[dict[str, int], list[str]]:
    """Returns the rows copied by table, and the standards whose shared definition differs and was kept."""
    for row in rows.fetch(source, select(schema.station)):
        taken = (schema.station.c.uid == row["uid"]) | (schema.station.c.name == row["name"])
        if other := rows.first(target, select(schema.station).where(taken)):
            if other["uid"] == row["uid"]:
                raise StorageError(f"the station {row['name']!r} is in that database already; set its [database] url")
            raise StorageError(f"that database has another station called {row['name']!r}; rename this one first")
    return _Merger(source, target).run()


class _Merger:
    """Every id moves up past the target's. A standard, tolerance or account that is there already is used as it is."""

    def __init__(self, source: Connection, target: Connection) -> None:
        self._source, self._target = source, target
        self._offsets = {table.name: rows.next_id(target, table) - 1 for table in schema.metadata.sorted_tables}
        self._shared: dict[str, dict[int, int]] = defaultdict(dict)
        s, t, a = schema.sample, schema.tolerance, schema.account
        for table, query in (
            (s, select(s.c.name, s.c.id).where(s.c.role == "standard")),
            (t, select(t.c.rules, t.c.id)),
            (a, select(a.c.name, a.c.id)),
        ):
            theirs = {str(key): row_id for key, row_id in target.execute(query)}
            self._shared[table.name] = {
                row_id: theirs[str(key)] for key, row_id in source.execute(query) if str(key) in theirs
            }

    def run(self) -> tuple[dict[str, int], list[str]]:
        link, r, s = schema.reference, schema.reading, schema.sample
        defining = (
            select(s.c.name, r.c.digest).join(link, link.c.standard_id == s.c.id).join(r, r.c.id == link.c.reading_id)
        )
        ours, theirs = (dict(side.execute(defining.order_by(link.c.id)).all()) for side in (self._source, self._target))
        defined = set(self._target.scalars(select(link.c.standard_id)))
        counts = {}
        for table in schema.metadata.sorted_tables:
            counts[table.name], later = 0, []
            result = self._source.execute(select(table).order_by(table.c.id).execution_options(yield_per=5000))
            for part in result.mappings().partitions():
                moved = [self._moved(table, dict(row)) for row in part if row["id"] not in self._shared[table.name]]
                if table is link:
                    moved = [row for row in moved if row["standard_id"] not in defined]
                if table is schema.token:  # a namesake's role may be higher
                    moved = [row for row in moved if row["account_id"] > self._offsets["account"]]
                # A measurement is settled by a later one, which is not there yet.
                later += [(row["id"], row.pop("settled_by")) for row in moved if row.get("settled_by")]
                rows.insert_many(self._target, table, moved)
                counts[table.name] += len(moved)
            for row_id, settled_by in later:
                rows.update(self._target, table, row_id, settled_by=settled_by)
        return counts, sorted(name for name, digest in ours.items() if theirs.get(name, digest) != digest)

    def _id(self, table: str, old: Any) -> int | None:
        return None if old is None else self._shared[table].get(old, old + self._offsets[table])

    def _moved(self, table: Table, row: Row) -> Row:
        row["id"] = self._id(table.name, row["id"])
        for key in table.foreign_keys:
            row[key.parent.name] = self._id(key.column.table.name, row[key.parent.name])
        for (owner, column), pointed in _LISTS.items():
            if owner == table.name and row[column]:
                row[column] = [self._id(pointed, old) for old in row[column]]
        if table is schema.audit:
            row["details"] |= {
                key: self._id(pointed, row["details"][key])
                for key, pointed in _AUDIT_KEYS.items()
                if key in row["details"]
            }
        if table is schema.alert and row["key"].startswith("batch "):
            row["key"] = f"batch {self._id('sample', int(row['key'].removeprefix('batch ')))}"
        return row
