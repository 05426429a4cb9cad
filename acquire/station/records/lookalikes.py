"""Names that differ only in capitals or accents. Such a pair is nearly always one name, typed two ways."""

from sqlalchemy import Connection, select

from db import schema, searching, tables
from db.records import Sample
from db.selection import unindexed

s = schema.sample
_DIFFERENCE = "differs only in capitals or accents"


def look_alike(one: str, other: str) -> bool:
    return searching.folded(one.strip()) == searching.folded(other.strip())


def lookalike_warnings(connection: Connection, new: Sample) -> list[str]:
    """For a sample that has just been registered."""
    warnings = []
    if lot := _lookalike_lot(connection, new):
        warnings.append(f"{new.lot} is a new lot, and {_DIFFERENCE} from lot {lot}. If that one is meant, type it so")
    if name := _lookalike_name(connection, new):
        warnings.append(f"{new.name} is a new name, and {_DIFFERENCE} from {name}. If that one is meant, type it so")
    return warnings


def _lookalike_lot(connection: Connection, new: Sample) -> str | None:
    if new.lot is None or tables.samples.latest(connection, s.c.lot == new.lot, s.c.id != new.id):
        return None
    lots = connection.scalars(select(s.c.lot).distinct().where(searching.contains("lot", new.lot), s.c.lot != new.lot))
    return next((lot for lot in list(lots) if look_alike(lot, new.lot)), None)


def _lookalike_name(connection: Connection, new: Sample) -> str | None:
    """Among the batches of its lot, or without a lot among those of its standard."""
    if new.lot is None and new.standard_id is None:
        return None
    near = s.c.lot == new.lot if new.lot else s.c.standard_id == new.standard_id
    begins_alike = s.c.search_text.startswith(searching.folded(new.name) + "\n", autoescape=True)
    found = tables.samples.latest(connection, near, begins_alike, unindexed(s.c.name) != new.name)
    return found.name if found else None
