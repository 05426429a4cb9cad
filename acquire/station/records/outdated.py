"""Marks the verdicts in a list that were given by earlier values of their standard, or by an earlier tolerance.

Each standard is looked up once for a list, so the cost follows the list's length and not the database's size.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from sqlalchemy import Connection, select

from acquire.station.base.home import Station
from acquire.station.records import definitions
from db import rows, schema
from db.measurements import Earlier, Result
from db.records import Rules

m = schema.measurement
s = schema.sample
_ROWS_AT_ONCE = 1000
_BASES = rows.AmongQuery(select(m.c.id, m.c.standard_id, m.c.reference_reading_id), m.c.id)
_OWN_RULES = rows.AmongQuery(select(s.c.id, schema.tolerance.c.rules).outerjoin_from(s, schema.tolerance), s.c.id)


class _Present(NamedTuple):
    """A standard as it is now. It has no `rules` if it follows the station's default."""

    reading_ids: frozenset[int]
    rules: Rules | None


def marked(station: Station, connection: Connection, results: Iterable[Result]) -> Iterator[Result]:
    """Streams, with `judged_by_earlier` filled in."""
    standards: dict[int, _Present] = {}
    for part in rows.chunks(results, _ROWS_AT_ONCE):
        judged = (one.id for one in part if one.verdict and not one.void)
        bases = {key: (of, reading) for key, of, reading in _BASES.fetch(connection, judged) if of}
        standards |= _present(connection, {standard_id for standard_id, _ in bases.values()} - standards.keys())
        for one in part:
            earlier = None
            if one.id in bases:
                standard_id, reading_id = bases[one.id]
                earlier = _what_has_changed(station, standards[standard_id], reading_id, one.tolerance)
            yield replace(one, judged_by_earlier=earlier) if earlier else one


def _present(connection: Connection, standard_ids: set[int]) -> dict[int, _Present]:
    if not standard_ids:
        return {}
    defined = definitions.present(connection, standard_ids)
    readings = {key: frozenset(one.reading.id for one in found.references) for key, found in defined.items()}
    return {
        key: _Present(readings.get(key, frozenset()), rules)
        for key, rules in _OWN_RULES.fetch(connection, standard_ids)
    }


def _what_has_changed(station: Station, now: _Present, reading_id: int | None, rules: Rules | None) -> Earlier | None:
    if reading_id is not None and reading_id not in now.reading_ids:
        return "values"
    if rules is None or (rules == now.rules if now.rules else _is_the_default(station, rules)):
        return None
    return "tolerance"


def _is_the_default(station: Station, rules: Rules) -> bool:
    default = station.config.tolerance
    if rules.keys() != {"formula", "limit"} or rules["limit"] != default.limit:
        return False
    if rules["formula"] == default.formula:
        return True
    from acquire.colour import formula_name  # loads NumPy, so only if the setting may be another spelling

    return bool(rules["formula"] == formula_name(default.formula))
