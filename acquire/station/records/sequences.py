"""Names that follow one another: the next in a sequence, a range, or a pasted list."""

import re
from collections.abc import Iterable

from sqlalchemy import Connection

from acquire.errors import ShadelabError
from db import schema, tables
from db.records import Sample
from db.selection import unindexed

_ENDS_IN_A_NUMBER = re.compile(r"(.*?)([0-9]{1,9})")
_RANGE = re.compile(r"(.*?)([0-9]{1,9}) *\.\. *(?:\1)?([0-9]{1,9})")
_BETWEEN_NAMES = re.compile(r"[\n\r\t,;]")
_LONGEST_RANGE = 1200
s = schema.sample


def following(name: str) -> str:
    """`roll-09` is followed by `roll-10`, and `roll` by `roll-2`."""
    match = _ENDS_IN_A_NUMBER.fullmatch(name)
    if match is None:
        return f"{name}-2"
    stem, number = match.groups()
    return f"{stem}{int(number) + 1:0{len(number)}}"


def expanded(names: Iterable[str]) -> list[str]:
    """`roll-1..3` and `roll-1..roll-3` each stand for three names."""
    found = []
    for name in map(str.strip, names):
        match = _RANGE.fullmatch(name)
        if match is None:
            found.append(name)
            continue
        stem, first, last = match.groups()
        if not 0 <= int(last) - int(first) < _LONGEST_RANGE:
            raise ShadelabError(f"the range {name!r} must count upwards, by less than {_LONGEST_RANGE}")
        found += [f"{stem}{number:0{len(first)}}" for number in range(int(first), int(last) + 1)]
    return found


def pasted(text: str) -> list[str]:
    """Names and ranges, one to a line or with tabs, commas or semicolons between them."""
    return expanded(name for name in _BETWEEN_NAMES.split(text) if name.strip())


def next_batch_name(connection: Connection, standard: Sample, lot: str | None, after: str | None) -> str:
    """One that is still free, so that a reading is never filed under an earlier roll.

    It follows `after`, or else the lot's latest batch. A lot's first batch is named after the lot.
    """
    name = following(after or _last_name(connection, standard, lot))
    # Rolls may be numbered from 1 in every lot, so within a lot only its own names are in the way.
    in_the_way = [unindexed(s.c.lot) == lot] if lot else []
    while tables.samples.latest(connection, s.c.name == name, *in_the_way):
        name = following(name)
    return name


def _last_name(connection: Connection, standard: Sample, lot: str | None) -> str:
    """The lot's latest batch of this standard, or else of any. Without a lot, the standard's latest that has none."""
    if lot:
        latest = tables.samples.latest(connection, s.c.lot == lot, unindexed(s.c.standard_id) == standard.id)
        of_any = tables.samples.latest(connection, s.c.lot == lot)
        latest = latest or (of_any if of_any and of_any.name.startswith(lot) else None)
    else:
        its_batches = (s.c.role == "batch", s.c.standard_id == standard.id)
        latest = tables.samples.latest(connection, *its_batches, unindexed(s.c.lot).is_(None))
    return latest.name if latest and _ENDS_IN_A_NUMBER.fullmatch(latest.name) else f"{lot or standard.name}-0"
