"""Says which finished rolls and lots are open again, now that a standard has other values."""

from collections.abc import Iterable

from sqlalchemy import Connection, func, select

from acquire.station.base.wording import counted, some_names
from acquire.station.records import definitions
from acquire.station.records.definitions import Definition
from db import schema
from db.records import Sample

m = schema.measurement


def reopened(connection: Connection, standard: Sample, earlier: Iterable[Definition]) -> list[str]:
    """Warnings about the results that rest on readings of the `earlier` definitions which define it no more."""
    present = definitions.present_one(connection, standard.id)
    held = {one.reading.id for definition in earlier for one in definition.references}
    retired = [key for key in held if not (present and present.holds(key))]
    if not retired:
        return []
    query = select(m.c.lot, func.count(), func.count(m.c.decision)).where(
        m.c.standard_id == standard.id, m.c.reference_reading_id.in_(retired), m.c.standing.is_(True)
    )
    by_lot = connection.execute(query.group_by(m.c.lot).order_by(func.max(m.c.id).desc())).all()
    undecided = {lot: batches - decisions for lot, batches, decisions in by_lot if batches > decisions}
    decided = {lot: decisions for lot, _, decisions in by_lot if decisions}
    warnings = []
    if undecided:
        warnings.append(
            f"the old values of {standard.name} judged {counted(sum(undecided.values()), 'batch')}, which you must "
            f"now measure again, accept or reject{_lots(undecided, 'this puts {} On hold')}"
        )
    if decided:
        warnings.append(
            f"the old values of {standard.name} are behind {counted(sum(decided.values()), 'decision')} to accept or "
            f"reject; a decision still counts, but now has a note{_lots(decided, 'look again at {}')}"
        )
    return warnings


def _lots(by_lot: dict[str | None, int], words: str) -> str:
    names = [name for name in by_lot if name]
    return f"; {words.format(counted(len(names), 'lot'))}: {some_names(names)}" if names else ""
