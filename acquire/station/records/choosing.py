"""Finds the standard that a person means by a barcode, or by a part of its name."""

from sqlalchemy import Connection

from acquire.station.base.failures import Ambiguous, Choice, NotFound
from acquire.station.records import samples
from acquire.station.records.lookalikes import look_alike, lookalike_standard
from db import schema, searching, tables
from db.records import Sample

_MOST_OFFERED = 12
s = schema.sample


def standard_in_any_case(connection: Connection, typed: str) -> Sample | None:
    """By its whole name, as a barcode reader types it when Caps Lock is on."""
    if exact := samples.standard_called(connection, typed):
        return exact
    found = [one for one in _with_every_word(connection, typed) if look_alike(one.name, typed)]
    return found[0] if len(found) == 1 else None


def standard_meant(connection: Connection, typed: str) -> Sample:
    """Its whole name, that in any case, or else the one standard in use that has every typed word."""
    if whole := standard_in_any_case(connection, typed):
        return whole
    found = _with_every_word(connection, typed)
    if not found and (retired := lookalike_standard(connection, typed.strip())):
        raise NotFound(f"no standard in use is called {typed.strip()!r}; {retired} is retired")
    if not found:
        raise NotFound(f"no standard in use has {typed.strip()!r} in its name")
    if len(found) > 1:
        choices = [Choice(one.name, ", ".join(filter(None, (one.name, one.customer)))) for one in found[:_MOST_OFFERED]]
        raise Ambiguous(f"{len(found)} standards match {typed.strip()!r}; choose one, or type more", choices)
    return found[0]


def _with_every_word(connection: Connection, typed: str) -> list[Sample]:
    has_every_word = (searching.contains("anywhere", word) for word in typed.split())
    query = tables.samples.select(s.c.role == "standard", s.c.retired_at.is_(None), *has_every_word)
    return tables.samples.all(connection, query.order_by(s.c.name))
