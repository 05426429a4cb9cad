"""Names that differ only in capitals or accents. Such a pair is nearly always one name, typed two ways."""

from collections.abc import Iterable

from sqlalchemy import ColumnElement, Connection, select

from db import schema, searching, tables
from db.lots import latest as latest_lots
from db.records import Sample
from db.selection import unindexed

s = schema.sample
_LOTS_TRIED_FIRST = 50  # through the search index, which is far quicker than reading every sample
_DIFFERENCE = "differs only in capitals or accents"


def look_alike(one: str, other: str) -> bool:
    return searching.folded(one.strip()) == searching.folded(other.strip())


def lookalike_among(name: str, known: Iterable[str]) -> str | None:
    return next((one for one in known if one != name and look_alike(one, name)), None)


def did_you_mean(near: str | None) -> str:
    """To follow a message that something was not found."""
    return f"; did you mean {near!r}?" if near else ""


def twin_warnings(what: str, name: str, twin: str | None) -> list[str]:
    """For a standard, template or account that has just been given its name."""
    return [f"the {what} {name} {_DIFFERENCE} from the {what} {twin}. They are two {what}s now"] if twin else []


def lookalike_standard(connection: Connection, name: str, *, in_use_only: bool = False) -> str | None:
    in_use = [s.c.retired_at.is_(None)] if in_use_only else []
    found = tables.samples.latest(connection, s.c.role == "standard", *_named_alike(name), *in_use)
    return found.name if found else None


def chosen_standard_warnings(connection: Connection, name: str) -> list[str]:
    """For a standard that a person has chosen by typing, who may have meant its twin."""
    twin = lookalike_standard(connection, name, in_use_only=True)
    return [f"the standard {name} {_DIFFERENCE} from {twin}. If that one is meant, type it so"] if twin else []


def lookalike_lot(connection: Connection, lot: str) -> str | None:
    lots = connection.scalars(select(s.c.lot).distinct().where(searching.contains("lot", lot), s.c.lot != lot))
    return lookalike_among(lot, list(lots))


def missing_lot(connection: Connection, lot: str) -> str | None:
    """Says so if no sample has this lot, and names a lookalike."""
    if connection.scalar(select(s.c.id).where(s.c.lot == lot).limit(1)):
        return None
    with_it_in_their_name = latest_lots(connection, lot, _LOTS_TRIED_FIRST)
    near = lookalike_among(lot, with_it_in_their_name)
    if near is None and len(with_it_in_their_name) == _LOTS_TRIED_FIRST:
        near = lookalike_lot(connection, lot)
    return f"there is no lot {lot!r}{did_you_mean(near)}"


def lookalike_warnings(connection: Connection, new: Sample) -> list[str]:
    """For a sample that has just been registered."""
    warnings = lot_warnings(connection, new)
    if name := _lookalike_name(connection, new):
        warnings.append(f"{new.name} is a new name, and {_DIFFERENCE} from {name}. If that one is meant, type it so")
    return warnings


def lot_warnings(connection: Connection, new: Sample) -> list[str]:
    """For a sample that has just been put into its lot."""
    if new.lot is None or tables.samples.latest(connection, s.c.lot == new.lot, s.c.id != new.id):
        return []
    lot = lookalike_lot(connection, new.lot)
    return (
        [f"{new.lot} is a new lot, and {_DIFFERENCE} from lot {lot}. If that one is meant, type it so"] if lot else []
    )


def _named_alike(name: str) -> list[ColumnElement[bool]]:
    begins_alike = s.c.search_text.startswith(searching.folded(name) + "\n", autoescape=True)
    return [begins_alike, unindexed(s.c.name) != name]


def _lookalike_name(connection: Connection, new: Sample) -> str | None:
    """Among the batches of its lot, or without a lot among those of its standard."""
    if new.lot is None and new.standard_id is None:
        return None
    near = s.c.lot == new.lot if new.lot else s.c.standard_id == new.standard_id
    found = tables.samples.latest(connection, near, *_named_alike(new.name))
    return found.name if found else None
