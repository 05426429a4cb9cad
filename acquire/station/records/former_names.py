"""Finds the lines of the audit trail that a standard has under the names it had before."""

from collections.abc import Callable
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, select

from db import schema

RENAMED = "standard renamed"
_MOST_NAMES = 500  # SQLite refuses a much longer condition
a = schema.audit


class _Rename(NamedTuple):
    line: int
    before: str
    after: str


def under_former_names(connection: Connection, is_wanted: Callable[[str], bool]) -> list[ColumnElement[bool]]:
    """One condition for each former name, over just the time that the standard had it."""
    lines = connection.execute(select(a.c.id, a.c.subject, a.c.details).where(a.c.action == RENAMED).order_by(a.c.id))
    # A renaming has a line under each name; the one under the old name comes first.
    renames = [_Rename(line, name, details["after"]) for line, name, details in lines if name == details["before"]]
    last_of: dict[str, _Rename] = {}
    previous: dict[_Rename, _Rename | None] = {}
    for rename in renames:
        previous[rename] = last_of.get(rename.before)
        last_of[rename.before] = last_of[rename.after] = rename
    wanted = {rename for rename in renames if is_wanted(rename.after)}
    found: list[ColumnElement[bool]] = []
    for rename in reversed(renames):
        if rename not in wanted:
            continue
        earlier = previous[rename]
        if earlier and earlier.after == rename.before:
            wanted.add(earlier)
        found.append(
            (a.c.subject == rename.before) & (a.c.id > (earlier.line if earlier else 0)) & (a.c.id < rename.line)
        )
    return found[:_MOST_NAMES]
