"""Finds the standard that a person means by a barcode, or by a part of its name."""

from sqlalchemy import Connection

from acquire.station.base.failures import Ambiguous, Choice, NotFound
from acquire.station.records import samples
from db import schema, searching, tables
from db.records import Sample

_MOST_OFFERED = 12
s = schema.sample


def standard_meant(connection: Connection, typed: str) -> Sample:
    """Its whole name, that in any case, or else the one standard in use that has every typed word."""
    if exact := samples.standard_called(connection, typed):
        return exact
    has_every_word = (searching.contains("anywhere", word) for word in typed.split())
    query = tables.samples.select(s.c.role == "standard", s.c.retired_at.is_(None), *has_every_word)
    found = tables.samples.all(connection, query.order_by(s.c.name))
    found = [one for one in found if searching.folded(one.name) == searching.folded(typed.strip())] or found
    if not found:
        raise NotFound(f"no standard in use has {typed.strip()!r} in its name")
    if len(found) > 1:
        choices = [Choice(one.name, ", ".join(filter(None, (one.name, one.customer)))) for one in found[:_MOST_OFFERED]]
        raise Ambiguous(f"{len(found)} standards match {typed.strip()!r}; choose one, or type more", choices)
    return found[0]
