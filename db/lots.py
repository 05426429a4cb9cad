"""Finds lots and counts their batches, through the indexes alone."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, Text, case, cast, func, or_, select

from db import rows, schema, search_index, searching
from db.records import DecisionWord, VerdictWord
from db.selection import unindexed

s = schema.sample
m = schema.measurement
_RECENT_SAMPLES = 10_000
_SPEAKS = (m.c.sample_id == s.c.id) & m.c.standing.is_(True) & m.c.void.is_(False)
_look = m.alias("look")
_MOST_SAMPLES_READ = 20_000
IS_BATCH = unindexed(s.c.role) == "batch"


class Tally(NamedTuple):
    """The batches of a lot that have one standard and one result. `taken_at` is None if no measurement speaks.

    `batches` does not count those whose measurements are all void.
    """

    lot: str
    standard_id: int
    verdict: VerdictWord | None
    decision: DecisionWord | None
    reference_reading_id: int | None
    tolerance_id: int | None
    edition: int | None
    simulated: bool | None
    batches: int
    taken_at: datetime | None


def latest(connection: Connection, typed: str, count: int) -> list[str]:
    """The lots that have `typed` in their name; the one with the newest batch comes first."""
    newest_id = connection.scalar(select(func.max(s.c.id))) or 0
    recent = select(s.c.lot).where(s.c.id > newest_id - _RECENT_SAMPLES, IS_BATCH, searching.contains("lot", typed))
    found = [lot for lot in dict.fromkeys(connection.scalars(recent.order_by(s.c.id.desc()))) if lot]
    if len(found) >= count or newest_id <= _RECENT_SAMPLES:
        return found[:count]
    if search_index.is_kept(connection) and (indexed := _latest_by_index(connection, typed, count)) is not None:
        return indexed
    part = searching.folded(" ".join(typed.split()))
    names = [name for name in _all_names(connection) if part in searching.folded(name)]
    newest = rows.fetch_in(connection, select(func.max(s.c.id), s.c.lot).group_by(s.c.lot), s.c.lot, names)
    return [lot for _, lot in sorted(map(tuple, newest), reverse=True)[:count]]


def _latest_by_index(connection: Connection, typed: str, count: int) -> list[str] | None:
    """None if the lots are so large that going through all names is quicker."""
    matching = search_index.matching(connection, [search_index.Term("lot", typed)])
    found: dict[str, None] = {}
    with connection.scalars(matching.with_only_columns(s.c.lot)) as newest_first:
        for read, lot in enumerate(newest_first):
            if len(found) == count:
                break
            if read == _MOST_SAMPLES_READ:
                return None
            if lot:
                found[lot] = None
    return list(found)


def _all_names(connection: Connection) -> Sequence[str]:
    """Stepping through the index from one to the next is far quicker than reading every sample."""
    names = select(func.min(s.c.lot).label("name")).cte("names", recursive=True)
    following = select(func.min(s.c.lot)).where(s.c.lot > names.c.name).scalar_subquery()
    names = names.union_all(select(following).where(names.c.name.is_not(None)))
    return connection.scalars(select(names.c.name).where(names.c.name.is_not(None))).all()


def tallies(connection: Connection, lots: Sequence[str]) -> list[Tally]:
    result = (m.c.verdict, m.c.decision, m.c.reference_reading_id, m.c.tolerance_id, m.c.edition, m.c.simulated)
    alike = (s.c.lot, s.c.standard_id, *result)
    was_measured = select(_look.c.id).where(_look.c.sample_id == s.c.id).correlate(s).exists()
    batches = func.count(case((m.c.id.is_not(None), 1), (~was_measured, 1)))
    query = select(*alike, batches, func.max(m.c.taken_at)).select_from(s.outerjoin(m, _SPEAKS))
    return [Tally._make(row) for row in connection.execute(query.where(s.c.lot.in_(lots), IS_BATCH).group_by(*alike))]


def speakers(connection: Connection, lots: Sequence[str]) -> dict[int, str]:
    """The lot of each measurement that speaks in these lots, by its id."""
    query = select(m.c.id, s.c.lot).select_from(s.join(m, _SPEAKS)).where(s.c.lot.in_(lots), IS_BATCH)
    return dict(connection.execute(query).all())


def unusual_batches(connection: Connection, lots: Sequence[str], remark_codes: Sequence[str]) -> dict[int, str]:
    """The lot of each, by its id. They have a flag, such a remark, an old decision, or a look that disagrees."""
    d = schema.decision
    was_decided = select(d.c.id).where(d.c.sample_id == s.c.id).correlate(s).exists()
    is_of_another_mode = (_look.c.source == m.c.source) & (_look.c.instrument_id != m.c.instrument_id)
    disagrees = (_look.c.verdict != m.c.verdict) & (_look.c.is_repeat.is_(True) | is_of_another_mode)
    disagreeing = select(_look.c.id).where(
        _look.c.sample_id == s.c.id, _look.c.void.is_(False), disagrees | (_look.c.flag == "changed")
    )
    is_unusual = or_(
        m.c.flag.is_not(None),
        *(cast(m.c.remarks, Text).contains(f'"{code}"') for code in remark_codes),
        m.c.decision.is_(None) & was_decided,
        disagreeing.correlate(s, m).exists(),
    )
    query = select(s.c.id, s.c.lot).select_from(s.join(m, _SPEAKS)).where(s.c.lot.in_(lots), IS_BATCH, is_unusual)
    return dict(connection.execute(query).all())
