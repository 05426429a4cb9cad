"""Runs a user's own SQL, which can only read."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from db.database import Database
from db.documents import Json
from db.errors import StorageError

_ALLOWED = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE)


def select_only(database: Database, statement: str) -> Iterator[Json]:
    """One statement. A repeated column name gets a number, so that no column is lost."""
    failure = database.engine.dialect.loaded_dbapi.Error
    try:
        if database.path:
            with closing(sqlite3.connect(f"{database.path.resolve().as_uri()}?mode=ro", uri=True)) as file:
                file.set_authorizer(lambda action, *_: sqlite3.SQLITE_OK if action in _ALLOWED else sqlite3.SQLITE_DENY)
                file.set_progress_handler(lambda: 0, 100_000)  # lets Ctrl-C through
                yield from _rows(file.execute(statement))
        else:
            # A cursor on the server takes a single query, so the read-only transaction cannot be ended.
            with database.read() as connection, connection.connection.cursor("user_query") as cursor:  # type: ignore[attr-defined]
                cursor.execute(statement)
                yield from _rows(cursor)
    except (failure, ValueError) as error:
        cause = str(error).strip().splitlines()[0]
        raise StorageError(f"SQL: {cause}; only a single SELECT is allowed") from error


def _rows(cursor: Any) -> Iterator[Json]:
    if not cursor.description:
        raise ValueError("it asks nothing")
    names = [column[0] for column in cursor.description]
    keys = [f"{name}_{at + 1}" if name in names[:at] else name for at, name in enumerate(names)]
    for row in cursor:
        yield dict(zip(keys, row, strict=True))
