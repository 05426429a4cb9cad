"""Narrows a search to the blocks of samples that can match, so that the others are never read.

A row of `search_block` holds the text of 64 samples with consecutive ids: their names end to end, and each lot and
other text once. Triggers add to it whoever writes, and nothing is taken out, so a block may promise a match that it
lacks but never hides one. The samples themselves have the last word.
"""

from collections.abc import Sequence
from typing import NamedTuple, get_args

from sqlalchemy import ColumnElement, Connection, Select, func, or_, select, true

from db import schema, searching
from db.records import Role

s = schema.sample
block = schema.search_block
_BLOCK_SIZE = 64  # as in the triggers of migration 0007
_MOST_BATCHES_LISTED = 30_000
_COLUMNS = {"name": [block.c.names], "lot": [block.c.rest], "anywhere": [block.c.names, block.c.rest]}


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
