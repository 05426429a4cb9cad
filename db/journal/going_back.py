"""Notices a database that has lost its latest commits, as with its write-ahead log, and is sound in itself."""

import time
from pathlib import Path

from db.database import Database
from db.errors import Damaged
from db.journal import history, last_commit, lines, writing

_PAUSES_S = (0, 0.02, 0.1)  # for another process, which notes its commit just after it


def refuse_if_it_went_back(database: Database, home: Path) -> None:
    """Until something is stored on top of it, a recovery brings everything back.

    A database from before the journal has no mark, and may be put into any station's folder.
    """
    if database.path is None:
        return
    for pause in _PAUSES_S:
        time.sleep(pause)
        noted = last_commit.read(home)
        if noted is None or _mark(database) in (noted.mark, lines.NO_MARK):
            return
    # The note may be out of date, so the journal has the last word. It is read first, as the database may move on.
    if history.read(home / lines.FILE_NAME).committed_after(_mark(database)):
        raise Damaged(f"database {database.name} has lost its latest changes; run `shadelab recover`")


def _mark(database: Database) -> int:
    with database.read() as connection:
        return writing.mark_of(connection)
