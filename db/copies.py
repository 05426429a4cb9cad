"""Consistent copies of a live database."""

import sqlite3
from contextlib import closing
from pathlib import Path

from sqlalchemy import MetaData, select

from db import migrate, rows
from db.database import Database
from db.errors import StorageError


def snapshot(database: Database, target: Path) -> None:
    """Write everything, at the schema it has now, to a new SQLite file. Writers are not held up."""
    if database.path:
        try:
            # A copy of the file alone would lack what is still in the write-ahead log.
            with closing(sqlite3.connect(database.path)) as live, closing(sqlite3.connect(target)) as copy:
                live.backup(copy)
        except sqlite3.Error as error:
            raise StorageError(f"cannot copy {database.name} to {target}: {error}") from error
        return
    with database.read() as source, closing(Database(target)) as file:
        migrate.upgrade(file, migrate.revision(source) or "head")
        with file.write() as connection:
            connection.exec_driver_sql("PRAGMA defer_foreign_keys = ON")
            tables = MetaData()
            tables.reflect(connection, only=lambda name, _: name != "alembic_version")
            for table in tables.sorted_tables:
                result = source.execute(select(table).execution_options(yield_per=5000)).mappings()
                for part in result.partitions():
                    rows.insert_mappings(connection, table, part)


def damage(database: Database) -> str | None:
    """What SQLite finds wrong with a file, if anything. A server looks after itself."""
    if database.path is None:
        return None
    with database.read() as connection:
        if (verdict := connection.exec_driver_sql("PRAGMA quick_check(1)").scalar()) != "ok":
            return " ".join(str(verdict).split())
        orphan = connection.exec_driver_sql("PRAGMA foreign_key_check").first()
    return f"row {orphan[1]} of {orphan[0]} points to a missing {orphan[2]}" if orphan else None
