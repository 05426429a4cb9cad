"""Reads what can still be read of a SQLite file, which may be damaged anywhere."""

import sqlite3
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from db.journal.history import Extent, State
from db.rebuilding.checks import Row, text_of

# A damaged file can claim any size for a value, and any bytes for a name.
_UNREADABLE = (sqlite3.Error, MemoryError, OverflowError, UnicodeError)
_LARGEST_ID = 2**31 - 1
_TRIED_ONE_BY_ONE = 2000
_TIMES = {"audit": "done_at", "load": "declared_at", "sample": "created_at", "reading": "taken_at"}


class Wreck:
    """`incomplete` collects the tables of which some rows could not be read."""

    def __init__(self, path: Path) -> None:
        self._file = sqlite3.connect(path)
        self._file.text_factory = text_of
        self._columns: dict[str, list[str]] = {}
        self._indexes: dict[str, dict[str, list[str]]] = {}
        self.incomplete: set[str] = set()
        self._ask("PRAGMA cell_size_check = ON")
        self._ask("PRAGMA writable_schema = ON")  # which also reads a file that is cut short, or has a broken view
        self._ask("PRAGMA query_only = ON")

    def close(self) -> None:
        self._file.close()

    def _ask(self, statement: str, *values: Any) -> list[Any] | None:
        try:
            return self._file.execute(statement, values).fetchall()
        except _UNREADABLE:
            return None

    def _one(self, statement: str) -> Any:
        found = self._ask(statement)
        return found[0][0] if found else None

    @property
    def mark(self) -> int | None:
        mark: int | None = self._one("PRAGMA user_version")
        return mark

    @property
    def state(self) -> State | None:
        """None if nothing of it can be read."""
        mark = self.mark
        if mark is None or not any(map(self.columns, Extent._fields)):
            return None
        return State(mark, Extent(*map(self.last_id, Extent._fields)))

    @property
    def revision(self) -> object:
        return self._one("SELECT version_num FROM alembic_version")

    def columns(self, table: str) -> list[str]:
        if table not in self._columns:
            self._columns[table] = [column[1] for column in self._ask(f'PRAGMA table_info("{table}")') or ()]
        return self._columns[table]

    def last_id(self, table: str) -> int:
        """Ids are handed out in turn, so where the table cannot say, the length of an index can."""
        last = self._one(f'SELECT max(id) FROM "{table}"')
        if isinstance(last, int) and 0 < last <= _LARGEST_ID and self.row(table, last - 1 or 1):
            return last
        counts = (f'SELECT count(id) FROM "{table}" INDEXED BY "{name}"' for name in self._indexes_of(table))
        return max(filter(None, map(self._one, counts)), default=0)

    def row(self, table: str, row_id: int) -> Row | None:
        found = self._ask(f'SELECT * FROM "{table}" WHERE id = ?', row_id)
        return dict(zip(self.columns(table), found[0], strict=False)) if found else None

    def has_left(self, other: "Wreck") -> bool:
        """Whether this one was restored to a state from before the other, so that their ids mean different things.

        Damage may change any one row, so only a restore that the other knows nothing of raises the question.
        """
        restores = self._ask("SELECT id, done_at FROM audit WHERE action = 'backup restored' ORDER BY id DESC LIMIT 1")
        if not restores or (other.row("audit", restores[0][0]) or {}).get("done_at") == restores[0][1]:
            return False
        for table, time in _TIMES.items():
            theirs = other.row(table, last := other.last_id(table))
            ours = self._ask(f'SELECT {time} FROM "{table}" WHERE id = ?', last)
            if theirs and ours is not None and ours != [(theirs[time],)]:
                return True
        return False

    def rows(self, table: str) -> Iterator[Row]:
        """Those on both sides of a damaged page. They have not been checked.

        After an error it tries the next id, and then ever further ones, as nothing says how many are lost.
        """
        seen: set[int] = set()
        start = 1 if "id" in self.columns(table) else _LARGEST_ID + 1
        misses = 0
        while start <= _LARGEST_ID:
            known = len(seen)
            # Those that were stepped over, and the one before the damage, which the driver withholds.
            earlier = start - 1
            while earlier > 0 and earlier not in seen and (row := self.row(table, earlier)):
                seen.add(earlier)
                yield row
                earlier -= 1
            try:
                for row in self._from(table, start):
                    if isinstance(key := row["id"], int) and 0 < key <= _LARGEST_ID and key not in seen:
                        seen.add(key)
                        start = key + 1 if start <= key < start + _TRIED_ONE_BY_ONE else start
                        yield row
                break
            except _UNREADABLE:
                self.incomplete.add(table)
            misses = misses + 1 if len(seen) == known else 0
            start += 1 + max(0, misses - _TRIED_ONE_BY_ONE) ** 2
        # A page can lose rows without any error. But a sound table may have holes too.
        has_all = bool(seen) and len(seen) == max(self.last_id(table), *seen)
        if not has_all and not self._is_sound(table):
            self.incomplete.add(table)

    def _is_sound(self, table: str) -> bool:
        return "id" in self.columns(table) and bool(self._one(f'PRAGMA integrity_check("{table}")') == "ok")

    def _from(self, table: str, start: int) -> Iterator[Row]:
        for cells in self._file.execute(f'SELECT * FROM "{table}" WHERE id >= ? ORDER BY id', (start,)):
            yield dict(zip(self.columns(table), cells, strict=False))

    def agrees_with_its_indexes(self, table: str, row: Row) -> bool:
        """An index is a second copy of some columns. One that cannot be read has no say."""
        for name, columns in self._indexes_of(table).items():
            same = " AND ".join(f'"{column}" IS ?' for column in columns)
            query = f'SELECT id FROM "{table}" INDEXED BY "{name}" WHERE {same} AND id = ?'
            if self._ask(query, *map(row.get, columns), row["id"]) == []:
                return False
        return True

    def _indexes_of(self, table: str) -> dict[str, list[str]]:
        if table not in self._indexes:
            self._indexes[table] = {}
            for _, name, _, _, is_partial in self._ask(f'PRAGMA index_list("{table}")') or ():
                with suppress(TypeError):
                    columns = [column[2] for column in self._ask(f'PRAGMA index_info("{name}")') or ()]
                    if columns and not is_partial:
                        self._indexes[table][name] = columns
        return self._indexes[table]
