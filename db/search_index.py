"""Narrows a search to the blocks of samples that can match, so that the others are never read.

A row of `search_block` holds the text of 64 samples with consecutive ids: their names end to end, and each lot and
other text once. Triggers add to it whoever writes, and nothing is taken out, so a block may promise a match that it
lacks but never hides one. The samples themselves have the last word.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, get_args

from sqlalchemy import ColumnElement, Connection, Select, func, or_, select, true

from db import rows, schema, searching
from db.records import Role

s = schema.sample
block = schema.search_block
_BLOCK_SIZE = 64  # as in the triggers of migration 0007
_MOST_BATCHES_LISTED = 30_000
_COLUMNS = {"name": [block.c.names], "lot": [block.c.rest], "anywhere": [block.c.names, block.c.rest]}
_TRIGGERS_ON_ADDING = """
    SELECT name, sql FROM sqlite_master
    WHERE type = 'trigger' AND name IN ('sample_added_to_search', 'sample_opens_search_block') ORDER BY rowid"""
# As the triggers have it. substr() ends at a NUL, and a text of more than three lines counts as a name all through.
_FILL = f"""
    INSERT OR REPLACE INTO search_block
    SELECT id / {_BLOCK_SIZE},
        group_concat(CASE WHEN text GLOB '*\n*\n*\n*' THEN text ELSE substr(text, 1, instr(text, '\n')) END, ''),
        group_concat(DISTINCT substr(text, instr(text, '\n') + 1))
    FROM (SELECT id, substr(coalesce(search_text, ''), 1) AS text FROM sample WHERE id >= ?) GROUP BY 1"""


class Term(NamedTuple):
    """A sample matches if it has `typed` in that part of its text, or is a batch of one of `standards`."""

    part: searching.Part
    typed: str
    standards: Sequence[int] = ()

    def condition(self) -> ColumnElement[bool]:
        has_it = searching.contains(self.part, self.typed)
        return has_it | (s.c.standard_id + 0).in_(self.standards) if self.standards else has_it


def is_kept(connection: Connection) -> bool:
    return connection.dialect.name == "sqlite"


@contextmanager
def filled_at_the_end(connection: Connection) -> Iterator[None]:
    """For adding thousands of samples, which the triggers would make three times as slow.

    They are gone within this transaction only. If the block raises, rolling back brings them back.
    """
    if not is_kept(connection):
        yield
        return
    first_block = rows.next_id(connection, s) // _BLOCK_SIZE
    triggers = connection.exec_driver_sql(_TRIGGERS_ON_ADDING).all()
    for trigger in triggers:
        connection.exec_driver_sql(f"DROP TRIGGER {trigger.name}")
    yield
    connection.exec_driver_sql(_FILL, (first_block * _BLOCK_SIZE,))
    for trigger in triggers:
        connection.exec_driver_sql(trigger.sql)


def matching(connection: Connection, terms: Sequence[Term]) -> Select:
    """The ids of the samples that match every term, newest first. With a limit it reads no more than it must."""
    ids = select(s.c.id).where(*(term.condition() for term in terms))
    if not is_kept(connection):
        return ids.order_by(s.c.id.desc())
    first = block.c.id * _BLOCK_SIZE
    in_blocks = ids.join_from(block, s, s.c.id.between(first, first + (_BLOCK_SIZE - 1)))
    return in_blocks.where(*(_may_match(connection, term) for term in terms)).order_by(block.c.id.desc(), s.c.id.desc())


def _may_match(connection: Connection, term: Term) -> ColumnElement[bool]:
    if "\0" in term.typed:  # it cuts a pattern short, which then means something else
        return true()
    has_it = or_(*(searching.has(column, term.typed) for column in _COLUMNS[term.part]))
    return _may_have_batches(connection, term.standards) | has_it if term.standards else has_it


def _may_have_batches(connection: Connection, standards: Sequence[int]) -> ColumnElement[bool]:
    """The very blocks if the batches are few, and else every block up to that of the newest batch."""
    batch = s.alias("batch")
    of_them = (batch.c.role.in_(get_args(Role)), batch.c.standard_id.in_(standards))  # the index starts with the role
    blocks = select(batch.c.id // _BLOCK_SIZE).where(*of_them)
    if connection.scalar(blocks.offset(_MOST_BATCHES_LISTED).limit(1)) is None:
        return (block.c.id + 0).in_(blocks)
    newest = connection.execute(select(func.max(batch.c.id)).where(*of_them)).scalar_one()
    return block.c.id + 0 <= newest // _BLOCK_SIZE
